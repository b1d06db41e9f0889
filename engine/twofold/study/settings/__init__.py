"""The sections of the analysis file."""
