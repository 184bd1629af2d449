"""The nodes as Ray actors."""
