"""The public contract for a scheme, and where a scheme's code comes from."""
