"""The joint decoder: all reads of one oligo, aligned at once."""
