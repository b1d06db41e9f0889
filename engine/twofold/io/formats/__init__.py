"""Readers for files other than delimited text."""
