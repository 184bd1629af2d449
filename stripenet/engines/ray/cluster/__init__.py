"""Starts a private Ray or joins a cluster, and clears up afterwards.

Read `connection.py` first: it chooses between `private_ray.py` and `joining.py`.
"""
