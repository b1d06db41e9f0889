"""The multilevel model's findings, tables and figures."""
