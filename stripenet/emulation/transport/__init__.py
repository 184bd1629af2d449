"""Carries frames between the nodes of one process, and logs each hop.

Read `host.py` first. The local runtime is one host with all the nodes, and on Ray each actor has a host of its own.
"""
