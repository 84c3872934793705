"""Decoded oligos to pools, and their Reed–Solomon blocks to an archive."""
