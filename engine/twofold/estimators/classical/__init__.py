"""Estimators that fit no model of response: the baselines, double expansion and regression."""
