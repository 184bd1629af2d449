"""The nodes of a stripe, and the frames that they send each other.

A master and each of its TXs is a pure state machine: a packet or a command goes in, and packets and reports come out.
A node has no I/O, clock, seed or true channel, so the same code runs in one process and on Ray.

Read `messages.py` first, for what goes in and out. Each kind of node then has three files:

    master.py, tx.py                       when a pass moves on, and over which cables
    master_precoder.py, tx_precoder.py     what the node computes in a pass, by calling the scheme's methods
    master_view.py, tx_view.py             what those methods may see

`wire.py` turns a packet into a frame, and `codec.py` turns its numbers into bytes. Much of this folder runs on every
hop, so a call or a copy that is added here shows in the time of a run.
"""
