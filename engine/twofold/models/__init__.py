"""BART on a study's variables: fitting, importance and convergence."""
