"""Find a run's files, and read them as batches."""
