"""Sequencer files to trimmed and clustered reads. Knows no pool format."""
