"""From a run's reads to the blocks of its pools."""
