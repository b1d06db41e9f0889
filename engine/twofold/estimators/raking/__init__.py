"""Generalised raking: calibration to Phase I's totals of influence values."""
