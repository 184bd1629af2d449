"""A stored run for people: its summary, its figures and the HTML page.

Read `summary.py` first, which gathers a run's numbers. `answer.py` says what they mean, `wording.py` turns them into
tables of text, `figures/` draws them, and `page.py` puts all that into report.html.
"""
