"""Short LDPC codes over GF(4): construction, encoding and decoding."""
