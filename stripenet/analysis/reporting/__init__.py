"""A stored run for people: its summary, its figures and the HTML page.

Read `summary.py` first, which gathers a run's numbers. `wording.py` turns them into tables of text, `figures/` draws
them, and `page.py` puts both into report.html.
"""
