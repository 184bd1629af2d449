"""Small things that all need."""
