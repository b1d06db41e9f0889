"""Split questionnaires: which questions go on which form, and analysing what comes back."""
