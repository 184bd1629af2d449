"""The built-in schemes, with a file for each.

`stripenet schemes NAME` prints a file whole, for a user to copy, so each uses the public contract alone and shares no
code with the others. Read `mr.py` first, which is the shortest protocol, and then `unidirectional.py`.
"""
