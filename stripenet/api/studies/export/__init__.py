"""Writes what a stored run holds to files for use elsewhere.

Read `result_arrays.py` first: it saves the results for MATLAB and NumPy. `drop_arrays.py` saves one drop's channels and
precoders, and `restoring.py` the scenario, tables and code that give the run again.
"""
