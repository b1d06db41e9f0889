"""Findings, tables and figures, as sections that the screens and the report both draw."""
