"""One draw of the world, at one step: who serves whom, which TXs work, and each stripe's channels."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stripenet.common.arrays import Complex, Flags, Indices, Real
from stripenet.common.budget import Budget
from stripenet.radio.faults import Damage
from stripenet.radio.randomness import RandomStreams
from stripenet.radio.site import Site
from stripenet.radio.stripe import StripeChannel, StripeContext
from stripenet.scenario.schema import Scenario


@dataclass
class Snapshot:
    """One step of one drop: the large-scale gains, the service, the faults and the budget.

    The channels are with the `stripes`, which draw them when they are asked.
    """

    scenario: Scenario
    site: Site
    streams: RandomStreams
    assigned: Flags  # (K, stripes): the service before any fault
    gain: Real  # (K, L), the mean of |h|² per antenna
    rxs_m: Real | None
    make_stripe: Callable[[StripeContext], StripeChannel]
    rx_numbers: Indices | None = None  # each RX's number in the user's list, if only some are active

    def __post_init__(self) -> None:
        self.index = self.streams.drop
        self.step = self.streams.step
        self.damage = Damage(self.scenario.faults, self.site, self.streams)
        # The TXs that the precoders are designed for.
        self.working: Flags = ~self.damage.silent if self.scenario.faults.retrain else np.ones_like(self.damage.silent)
        self.surprised = bool((self.working & self.damage.silent).any())  # some fall silent after the training
        self.reachable = self._reached_by(self.working)
        self.budget = self._budget(self.working)
        # No fault of a TX changes what an RX sends.
        sound = self.budget if self.working.all() else self._budget(np.ones_like(self.working))
        self.uplink_budget = sound.limited_to(self.scenario.power.per_rx_mw)
        self._symbols: dict[tuple[str, str], Complex] = {}  # by link and modulation

    @property
    def weights(self) -> Real:
        return self.budget.weights

    @property
    def total_mw(self) -> float:
        return self.budget.total_mw

    def budget_of(self, design: str) -> Budget:
        """The budget that a design starts from, before any power control."""
        return self.budget if self.scenario.constraints_of(design) else self.uplink_budget

    @cached_property
    def active(self) -> list[int]:
        """The stripes that have a working TX."""
        return [stripe for stripe, span in enumerate(self.site.spans) if self.working[span].any()]

    @cached_property
    def serving(self) -> Flags:
        """Which stripes serve each RX, (K, stripes). A stripe with no working TX serves nobody."""
        return self.assigned & np.isin(np.arange(len(self.site.lengths)), self.active)

    @cached_property
    def served(self) -> list[Indices]:
        """The RXs of each stripe."""
        return [np.flatnonzero(column) for column in self.serving.T]

    @cached_property
    def stripes(self) -> list[StripeChannel]:
        stripes = []
        for span, serves, tree in zip(self.site.spans, self.serving.T, self.site.trees, strict=True):
            txs = range(span.start, span.stop)
            context = StripeContext(self.scenario, self.streams, txs, serves, self.working[span], tree)
            stripes.append(self.make_stripe(context))
        return stripes

    @cached_property
    def subspace(self) -> int | None:
        """The directions that a stripe keeps for the RXs that it does not estimate. None means K-vectors."""
        setting = self.scenario.fronthaul.subspace
        rxs = len(self.gain)
        if setting == "full" or all(len(self.stripes[stripe].estimated) == rxs for stripe in self.active):
            return None
        return rxs if setting == "exact" else int(setting)

    def _reached_by(self, txs: Flags) -> Flags:
        """Flags the RXs that some of these TXs serve and have a path to, (K,)."""
        serving_txs = self.assigned.repeat(self.site.lengths, axis=1) & txs
        return np.asarray((serving_txs & (self.gain > 0)).any(axis=1))

    def _budget(self, txs: Flags) -> Budget:
        """The budget of these TXs. An RX that none reaches gives up its weight, so that no power is wasted on it."""
        reachable = self.reachable if txs is self.working else self._reached_by(txs)
        weights = np.array(self.scenario.users.weights or np.ones(len(self.gain))) * reachable
        return Budget(weights / (weights.sum() or 1), self.scenario.power.per_tx_mw * max(1, int(txs.sum())))

    def true(self, stripe: int, blocks: str) -> Complex:
        return self.stripes[stripe].true(blocks)

    def estimate(self, stripe: int, blocks: str) -> Complex:
        return self.stripes[stripe].estimate(blocks)

    def error_covariance(self, stripe: int) -> Complex:
        return self.stripes[stripe].error_covariance()

    def symbols(self, scheme: str, link: str) -> Complex:
        """The data that a scheme sends on a link, (S, K, T)."""
        kind = link, self.scenario.modulation_of(scheme, link)
        if kind not in self._symbols:
            self._symbols[kind] = self.stripes[0].symbols(*kind)
        return self._symbols[kind]
