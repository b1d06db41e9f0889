"""Bayesian additive regression trees."""

from twofold.bart.fitted import Fit
from twofold.bart.fitting import fit

__all__ = ["Fit", "fit"]
