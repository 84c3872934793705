"""Find this format in a sample of reads, and learn how its molecules were read."""
