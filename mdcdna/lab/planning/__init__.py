"""Choose a pool and a sequencing depth before paying for either."""
