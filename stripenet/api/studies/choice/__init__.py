"""Finds the best candidate design that meets some needs, with far fewer drops than a sweep.

Read `race.py` first: it has the method. `choice_study.py` runs it from start to end, on drops from `candidate_runs.py`,
and `answer.py` puts the outcome together.
"""
