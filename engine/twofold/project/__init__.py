"""Files and an analysis, the plan of steps that they imply, its results, and the saved project."""
