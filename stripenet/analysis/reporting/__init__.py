"""A stored run for people: its summary, its figures and the HTML page."""
