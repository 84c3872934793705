"""Whole pools from Python, over the code of the commands. `mdcdna` exports the public names."""
