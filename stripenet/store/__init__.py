"""The run folder and its run.db: writing it, reading it, and getting back from it to a world.

Read `schema.sql` for the tables, and then `writer.py` and `reader.py`. This folder alone knows the earlier formats of
run.db. It shows an old run to the rest of the package as a run of today, and `versions.py` is where that begins.
"""
