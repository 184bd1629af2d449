"""The work behind the public functions: runs, sweeps, validation, choices and export.

Read `running.py` first. It takes a world from `preparing.py`, and `storing.py` passes its drops from an engine into a
run folder.
"""
