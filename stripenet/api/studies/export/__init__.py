"""From a stored run back to files."""
