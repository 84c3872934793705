"""Files to one string of bytes, and back. Knows no pool format."""
