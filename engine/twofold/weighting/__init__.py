"""Response propensities, Phase II weights and balance."""
