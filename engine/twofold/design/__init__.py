"""The Phase I design and design-based estimation."""
