"""From decoded oligos to pools and their Reed–Solomon blocks."""
