"""Where drops are computed: in this process, in parallel jobs, or on Ray actors.

All three engines give the same rates and byte counts. Read `engine.py` first, for what an engine takes and gives, and
then `in_process.py`, the simplest. `open_engine.py` picks one, and `ray/` has the two that need Ray.
"""
