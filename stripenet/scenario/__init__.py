"""What the user asked for: the scenario's keys, and how they are loaded and checked.

Read `schema.py` first, which lists every key, and then `loading.py`. `keys.py` checks one key, `checks.py` checks
several together, and `unused_keys.py` warns of those that have no effect.
"""
