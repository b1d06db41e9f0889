"""Generators of simulated studies."""
