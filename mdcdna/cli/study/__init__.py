"""The commands under `mdcdna study`."""
