"""Reads users' files as they were saved. Nothing here knows about radio.

Start with `tables/table.py` for text tables and workbooks, or with `arrays/array_file.py` for files of arrays.
"""
