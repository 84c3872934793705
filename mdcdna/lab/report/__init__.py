"""A run's result for people: the page, the terminal and MultiQC."""
