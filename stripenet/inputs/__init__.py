"""Turns a scenario and the files that it names into a World.

Read `assembly.py` first: it calls the rest in order. `files/` opens tables and arrays, `site_tables/` and
`channel_files/` give them their meaning, `site/` places the TXs and RXs, and `code/` loads the user's own code.
"""
