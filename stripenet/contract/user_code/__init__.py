"""Keeps a user's code with its modules and data files, so that workers and resumed runs get the same code.

Read `code_sources.py` first, and then `bundle.py`, which holds what is kept. `importing.py` and `data_files.py` fill a
bundle and serve from it. `fingerprint.py` tells whether a notebook's code has changed. `copying.py` makes the
private copy on which operations are counted, and `intercepting.py` tells the code's threads from the program's others.
"""
