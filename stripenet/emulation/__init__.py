"""Takes one drop through the protocol, on whichever runtime.

Read `stages.py` first. `driver.py` words the orders of each stage, `transport/` carries the frames, `air/` stands for
the radio channel, and `results/` turns what was heard into rates. `scheme_checks/` tries out a user's scheme.
"""
