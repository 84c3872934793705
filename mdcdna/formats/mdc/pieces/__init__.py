"""Format 1 from aged DNA: oligos are grown from overlapping pieces, and then checked."""
