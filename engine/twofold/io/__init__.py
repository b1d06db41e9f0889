"""Reading, joining and exporting tables."""
