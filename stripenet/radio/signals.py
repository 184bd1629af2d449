"""The linear formulas of the two links: precoding, the way through the channel, and combining.

Shapes use S coherence blocks, K RXs, M TXs of one stripe, N antennas and T channel uses per block.
"""

import numpy as np

from stripenet.common.arrays import Complex, Real


def precoded(precoders: Complex, symbols: Complex) -> Complex:
    """The TXs' signal x = t √p U, (S, M, N, T), from precoders (S, M, N, RXs) and scaled symbols (S, RXs, T)."""
    blocks, txs, antennas, rxs = precoders.shape
    return (precoders.reshape(blocks, txs * antennas, rxs) @ symbols).reshape(blocks, txs, antennas, -1)


def through(channel: Complex, signal: Complex) -> Complex:
    """What the RXs hear, (S, K, T), of one stripe's signal (S, M, N, T) through its channel (S, K, M, N)."""
    blocks, txs, antennas, uses = signal.shape
    return channel.reshape(blocks, -1, txs * antennas) @ signal.reshape(blocks, txs * antennas, uses)


def uplink_signal(symbols: Complex, rx_mw: Real) -> Complex:
    """What the RXs send, (S, K, T) in √mW, from symbols of unit power and each RX's power."""
    return symbols * np.sqrt(rx_mw)[:, None]


def combined(combiners: Complex, heard: Complex) -> Complex:
    """The estimated symbols Û = tᴴ y, (S, RXs, T), from combiners (S, M, N, RXs) and the TXs' y, (S, M, N, T)."""
    blocks, txs, antennas, rxs = combiners.shape
    return combiners.reshape(blocks, txs * antennas, rxs).conj().mT @ heard.reshape(blocks, txs * antennas, -1)
