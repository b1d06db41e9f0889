"""The study: an analysis's settings, its prepared data, and every role assigned and checked."""
