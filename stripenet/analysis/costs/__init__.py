"""What a design gives in Mb/s, and what it takes in operations and watts.

`throughput.py` turns b/s/Hz into Mb/s. For the costs, read `network_costs.py` first, which puts the counts from
`operations/` and the cable's load through the model in `energy.py`.
"""
