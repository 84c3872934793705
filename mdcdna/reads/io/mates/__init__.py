"""The two reads of a fragment, in whatever files, order and names other tools left them."""
