"""What a design gives in Mb/s, and what it takes in operations and watts."""
