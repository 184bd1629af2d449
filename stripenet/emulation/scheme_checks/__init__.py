"""The trial run of a scheme, its isolation, and the comparison with the solver."""
