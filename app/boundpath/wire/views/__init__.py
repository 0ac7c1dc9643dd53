"""Build the answers from a state. Their types stand apart, so that a client needs no numerics."""
