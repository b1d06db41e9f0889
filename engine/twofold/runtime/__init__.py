"""Steps and their cache, progress, seeds, and the one kind of worker process."""
