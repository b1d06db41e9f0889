"""BART on a study's variables, for weighting, imputation and AIPW."""
