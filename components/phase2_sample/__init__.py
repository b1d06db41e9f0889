"""The parts of the Phase II sample screen."""
