"""Counts each node's multiply-adds, by a dry run of a scheme's own methods on arrays that count.

Read `dry_run.py` first. `per_drop.py` calls it while a run is made, and `stored_counts.py` reads the counts back.
"""
