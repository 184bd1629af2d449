"""Turns probed precoders and metered data into rates, powers and the rows of the store.

Read `design.py` first, then `link_rates.py`. The protocol and the solver share all of it.
"""
