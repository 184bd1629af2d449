"""Tries out a user's schemes and wire formats before a run, and checks them in `validate`.

Read `trial.py` first. The other checks build on its small run in one process.
"""
