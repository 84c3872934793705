"""The oligos that tell a decoder what pool it has before it."""
