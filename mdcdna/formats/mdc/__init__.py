"""Format 1: LDPC and markers in each oligo, and Reed–Solomon across them."""
