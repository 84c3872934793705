"""The paper's decoder, which works one segment at a time."""
