"""What every estimator is given and gives back, and the estimates that it makes of its weights."""
