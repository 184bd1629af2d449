"""The `stripenet` command: arguments in, text out. The work itself is done by `api/`.

Read `run_commands.py` first, which declares the commands. `printing.py` shows their results, and `main.py` turns
errors into messages and exit statuses.
"""
