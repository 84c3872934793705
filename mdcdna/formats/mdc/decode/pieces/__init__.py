"""Decoding with the pieces of aged DNA."""
