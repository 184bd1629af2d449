"""Reads what the user's tables of TXs and RXs say: positions, names, cables and routes.

Read `positions.py` first: it lists the columns of both tables.
"""
