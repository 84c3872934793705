"""Bases as arrays, and what kernels are built from."""
