"""Learn a channel from reads whose oligos are known."""
