"""Twofold: estimation from two-phase surveys."""
