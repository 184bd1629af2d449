"""The nodes as Ray actors, which send their frames straight to their neighbours.

Read `actor.py` first, for what runs inside an actor, and then `ray_runtime.py`, for the driver's side. `placement.py`
decides where the actors go, and `fleet.py` starts and replaces them. `idle_timing.py` measures their latency.
"""
