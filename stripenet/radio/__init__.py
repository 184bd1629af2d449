"""The physical world: where TXs and RXs are, their channels and imperfections, and the rates that precoders achieve.

Read `world.py` first. A `World` gives a `Snapshot` for each step of each drop, and a snapshot has a `StripeChannel`
for each stripe. In the other direction, `effective_channel.py` and `rates.py` lead from precoders to rates, and
`power_search.py` runs power control on those. Nothing here reads a file or knows the protocol.

Shapes use S coherence blocks, K RXs, L TXs in all, M TXs of one stripe, N antennas and T channel uses per block.
"""
