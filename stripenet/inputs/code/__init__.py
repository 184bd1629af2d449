"""Loads the schemes and the wire formats that a scenario lists.

Read `load_code.py` first. It gives each its parameters with `parameters.py`, and has `support.py` refuse a scheme that
cannot do what the scenario asks.
"""
