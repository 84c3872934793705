"""Simulated sequencing runs."""
