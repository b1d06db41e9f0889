"""The three parts of the Split questionnaire screen, and what they share."""
