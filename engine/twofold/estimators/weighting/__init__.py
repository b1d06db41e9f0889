"""Inverse probability weighting, with response propensities from cells, regression or trees."""
