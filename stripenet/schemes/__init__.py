"""A file for each built-in scheme. `stripenet schemes NAME` prints it, so it uses the public contract alone."""
