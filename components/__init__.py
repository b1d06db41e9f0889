"""The dashboard's widgets, workspace and background jobs."""
