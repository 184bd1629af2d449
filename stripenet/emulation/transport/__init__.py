"""Carries frames between nodes."""
