"""The two reads of a molecule, in whatever files, order and names other tools left them."""
