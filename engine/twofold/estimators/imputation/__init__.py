"""Multiple imputation with BART."""
