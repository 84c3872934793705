"""`mdcdna inspect`: a design and its reads, to a table, a page and alignments."""
