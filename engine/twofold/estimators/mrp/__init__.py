"""Multilevel regression and poststratification: classical, embedded, and by the bootstrap alone."""
