"""The one PyMC model and its sampler, for MRP and the survey-weighted multilevel model."""
