"""Each estimator's plan: the steps from a study to its result."""
