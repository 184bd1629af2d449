"""The report's figures, drawn with Matplotlib. Each function returns a figure, or None if the run has no data for it.

Read `style.py` first, which has the sizes and the legend that they share. `looks.py` gives each scheme its colour.
"""
