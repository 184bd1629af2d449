"""Turns the arrays of a file of channels or gains into checked setups, one for each drop.

Read `channel_reader.py` first. `opening.py` settles which array holds what, and `setups.py` reads the numbers.
`survey.py` looks them over once, with the checks in `sample_checks.py` and `distribution.py`.
"""
