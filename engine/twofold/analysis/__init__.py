"""The analysis file, the estimator table and running them."""
