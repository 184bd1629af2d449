"""What a user can ask for, from Python or through the command line. `stripenet/__init__.py` lists the public names.

Read `commands.py` first: it has the functions that compute. `stored.py` and `views.py` read a run folder, and
`choosing.py` has `choose`. They check their arguments, and leave the work to `studies/`.
"""
