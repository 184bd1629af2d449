"""Small things that several folders need, and that need nothing else of stripenet.

Each file can be read alone. Read `wiring.py` first, for how a stripe is cabled, and `errors.py` before raising an
error. Ray's workers import some of these files, so those must import nothing heavier than NumPy.
"""
