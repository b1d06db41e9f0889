"""Means, correlations and change, from the forms that came back."""
