"""From an archive to oligos, and the check of an order against it."""
