"""The parts of the Poststratify screen."""
