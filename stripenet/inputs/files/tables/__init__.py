"""Tables as people keep them, in text files and workbooks. `table.py` is the way in."""
