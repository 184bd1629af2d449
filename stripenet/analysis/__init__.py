"""What follows from a stored run. Nothing here emulates a drop or changes a run's numbers.

`fronthaul/` gives the load and latency of the cables, `costs/` gives Mb/s, operations and watts, and `reporting/`
turns both into tables, figures and the HTML page. Read `reporting/summary.py` first, which draws on all three.
"""
