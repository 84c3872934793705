"""From an archive to the oligos of an order, and back."""
