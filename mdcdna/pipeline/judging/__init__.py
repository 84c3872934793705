"""From what the formats observed to a verdict and advice."""
