"""The studies that the lab can run, one to a module."""
