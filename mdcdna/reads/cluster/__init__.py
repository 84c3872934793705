"""Store trimmed reads, and bring together those of one oligo."""
