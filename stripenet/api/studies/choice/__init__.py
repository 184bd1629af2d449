"""Finds the best candidate that meets some needs, with far fewer drops than a sweep."""
