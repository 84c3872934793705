"""Aged DNA: reads that each hold a piece of an oligo. Nothing here knows a pool format."""
