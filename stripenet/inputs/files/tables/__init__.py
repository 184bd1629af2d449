"""Reads tables as people keep them, in text files and workbooks.

Read `table.py` first. `delimited.py` and `workbook.py` turn a file into rows of cells, `finding.py` finds the header
among them, and the rest interpret headers, rows and numbers.
"""
