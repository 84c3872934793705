"""One block's wave, from the reads that were routed to it."""
