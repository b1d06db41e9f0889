"""Planning a study: whom to measure in Phase II, and how to split a questionnaire."""
