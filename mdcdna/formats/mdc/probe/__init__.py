"""Recognize format 1 in a sample of reads."""
