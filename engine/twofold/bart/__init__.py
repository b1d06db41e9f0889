"""Bayesian additive regression trees."""

from twofold.bart.fitted import Fit
from twofold.bart.interface import fit

__all__ = ["Fit", "fit"]
