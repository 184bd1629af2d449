"""The base of a stripe's channels, be they drawn (`fading.py`) or from a file (`file_channels.py`)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stripenet.common.arrays import Complex, Flags, Indices
from stripenet.common.wiring import Tree
from stripenet.radio.randomness import RandomStreams
from stripenet.scenario.schema import Scenario


class StripeContext(NamedTuple):
    """What a stripe's channels need to know of the drop around them."""

    scenario: Scenario
    streams: RandomStreams
    txs: range  # their indices in the network
    serves: Flags  # (K,), the RXs that it serves
    working: Flags  # (M,), the TXs that the precoders are designed for
    tree: Tree


@dataclass
class StripeChannel(ABC):
    """One stripe's true channels in one step of a drop, and what its TXs know of them.

    Channels are (S, K, M, N), scaled to unit noise for signals in √mW. `blocks` is "training" or "evaluation".
    The object is small until it draws, so it can travel to where the stripe runs.
    """

    context: StripeContext

    @abstractmethod
    def true(self, blocks: str) -> Complex: ...

    @property
    @abstractmethod
    def estimated(self) -> Indices:
        """The RXs that the stripe estimates in each block. The others are known by their mean."""

    @abstractmethod
    def estimates(self, blocks: str) -> Complex:
        """The rows of the estimated RXs alone."""

    @abstractmethod
    def mean(self) -> Complex:
        """The channels' mean, (K, M, N). Only the rows of the RXs that are not estimated count."""

    @abstractmethod
    def error_covariance(self) -> Complex:
        """E[eᴴe] for the error row e of each RX and TX: (K, M, N, N). Ψ is its weighted sum over RXs."""

    def estimate(self, blocks: str) -> Complex:
        """The estimate Ĥ of all K RXs, with means for those not estimated, and zeros at a TX that does not work."""
        full = rows = self.estimates(blocks)
        if len(self.estimated) < len(self.context.serves):
            full = np.repeat(self.mean()[None], len(rows), axis=0)
            full[:, self.estimated] = rows
        return full if self.context.working.all() else full * self.context.working[:, None]

    def symbols(self, link: str, modulation: str) -> Complex:
        """The data of one link, (S, K, T). All schemes with the same modulation send the same."""
        samples = self.context.scenario.samples
        shape = samples.evaluation, len(self.context.serves), samples.symbols
        return self.context.streams.symbols(link, modulation, shape)

    def heard(self, channel: Complex, sent: Complex) -> Complex:
        """What the antennas hear on the uplink, (S, M, N, T): the RXs' signals (S, K, T) and noise of unit power."""
        count, rxs, txs, antennas = channel.shape
        heard = (channel.reshape(count, rxs, -1).mT @ sent.conj()).conj().reshape(count, txs, antennas, -1)
        noise = self.context.streams.gaussian("uplink noise", self.context.txs, (count, *heard.shape[2:]))
        return heard + np.sqrt(0.5) * noise.swapaxes(0, 1)
