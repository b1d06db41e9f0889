"""The PyMC-BART back end."""
