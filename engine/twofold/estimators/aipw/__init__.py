"""Augmented inverse probability weighting, with cross-fitted BART models."""
