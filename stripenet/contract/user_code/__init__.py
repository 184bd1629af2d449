"""How a user's code travels."""
