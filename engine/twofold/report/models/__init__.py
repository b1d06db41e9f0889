"""Models and checks of accuracy, in words, figures and tables."""
