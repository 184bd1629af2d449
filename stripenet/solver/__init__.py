"""The reference solver, which has all the channels in one place and follows the paper's formulas as printed.

It shares no precoding code with the protocol, so that their agreement means something. It also runs the schemes that
are plain functions and send no messages. Read `solver.py` first, then `problem.py` for the symbols, and `team.py`.
"""
