"""Panel rotation: which form each respondent gets at each wave."""
