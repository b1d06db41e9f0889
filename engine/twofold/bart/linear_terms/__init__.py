"""Lines, curves and products, sampled jointly with the trees."""
