"""Preparing a table's columns: missing codes, types, bins and other recodes."""
