"""The four models of the answers, each of which gives a design its expected divergence."""
