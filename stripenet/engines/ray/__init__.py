"""Carries frames between nodes and logs each hop: in one process, or between Ray actors."""
