"""Find a pool's descriptors among reads, and decode their message."""
