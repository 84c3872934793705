"""From bodies to decoded oligos, in two passes over their clusters."""
