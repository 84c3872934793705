"""A run from reads to files: its stages, the choice of pools, the summary and the verdict."""
