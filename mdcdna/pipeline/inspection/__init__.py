"""What reads show of oligos that are known: after a decode, or for `mdcdna inspect`."""
