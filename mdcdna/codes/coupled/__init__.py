"""A spatially coupled LDPC code down the columns of a pool, and the wave that decodes it."""
