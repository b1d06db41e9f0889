"""MRP's findings, tables and figures."""
