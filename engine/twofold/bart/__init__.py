"""Bayesian additive regression trees."""

from twofold.bart.fitting import Fit, fit

__all__ = ["Fit", "fit"]
