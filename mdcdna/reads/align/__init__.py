"""Reads against oligos that are known. Nothing here ever feeds a decode."""
