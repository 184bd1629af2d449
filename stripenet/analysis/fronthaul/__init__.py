"""The load and latency of the fronthaul's cables, from the messages that a run logged.

Read `trace.py` first, which makes the tables of `stripenet trace`. Behind it, `flows.py` adds up the messages,
`cable.py` scales them to the real band, and `link_model.py` gives each hop's load and, with `queueing.py`, its latency.
"""
