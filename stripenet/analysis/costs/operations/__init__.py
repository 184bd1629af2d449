"""Counts each node's multiply-adds, by a dry run of a scheme's own steps on arrays that count.

`per_drop` counts while a run is made, and `stored` reads the counts back. Both give `dry_run` the `step_shapes`.
"""
