"""Order files, their checks, primers and the sheet for the tube."""
