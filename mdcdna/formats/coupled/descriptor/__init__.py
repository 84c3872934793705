"""The oligos that describe a pool to its decoder."""
