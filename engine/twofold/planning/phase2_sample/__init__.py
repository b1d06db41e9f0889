"""Whom to measure in Phase II: plan → frame → proposal → batch → results → estimate."""
