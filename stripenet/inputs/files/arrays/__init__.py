"""Reads files of numeric arrays, a slice at a time, and saves them.

Read `stored_array.py` first, and then `array_file.py`, which is the way in. Each `*_arrays.py` lists the arrays of
one format.
"""
