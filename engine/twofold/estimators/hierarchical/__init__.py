"""The one hierarchical model and its sampler, for MRP and the survey-weighted multilevel model."""
