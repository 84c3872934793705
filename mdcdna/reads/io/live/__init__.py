"""A run that is still being written."""
