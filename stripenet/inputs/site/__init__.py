"""Settles where the TXs and RXs are, who serves whom and which TXs fail, from keys or from tables.

Read `placing.py` first. The tables themselves are read in `site_tables/`.
"""
