"""The survey-weighted pseudo-posterior, and its adjustment for the design."""
