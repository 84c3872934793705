"""Format 2 from aged DNA: each row draws its pieces from the index of the whole run."""
