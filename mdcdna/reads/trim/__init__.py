"""Find the primers, orient the reads and merge their mates."""
