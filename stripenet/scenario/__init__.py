"""What the user asked for: the scenario's keys, and how they are loaded and checked.

Read `sections.py` first, which lists the keys, then `schema.py`, which joins them into a Scenario, and `loading.py`.
`keys.py` checks one key, `checks.py` checks several together, and `unused_keys.py` warns of those that have no effect.
"""
