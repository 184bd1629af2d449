"""One set of precoders, and what they achieved. The protocol and the solver both fill it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stripenet.common.arrays import Complex, Real
from stripenet.emulation.results.received_data import Downlink, Uplink
from stripenet.radio.power_search import PowerSearch
from stripenet.radio.rates import Allocation, Reception, reception
from stripenet.radio.snapshot import Snapshot


class Measurement(NamedTuple):
    """What a probe showed of a set of precoders on one link."""

    allocation: Allocation
    precoders: Complex | None  # (S, L, N, K), only as evidence


@dataclass
class Design:
    """One scheme's precoders for one of the scenario's designs in one step, with their probes and their data."""

    snapshot: Snapshot
    scheme: str
    name: str  # one of the scenario's `designs`
    source: str  # "protocol" or "solver"
    search: PowerSearch
    downlink: Measurement
    uplink: Measurement
    # Empty until data is sent. Constraints that clip alike share one entry.
    downlink_data: dict[float, Downlink] = field(default_factory=dict)
    uplink_data: Uplink | None = None
    complete: bool = True  # False where the solver cannot tell what the data would achieve
    warnings: list[str] = field(default_factory=list)

    @property
    def powers(self) -> Real:
        """p_k, (K,): the power of each RX's downlink symbols."""
        return np.maximum(self.downlink.allocation.powers, 0)

    def scaled_symbols(self) -> Complex:
        """√p_k U_k, (S, K, T)."""
        return self.snapshot.symbols(self.scheme, "downlink") * np.sqrt(self.powers)[:, None]

    def reception(self, link: str, received: Complex) -> Reception:
        """The wanted and the unwanted power in what came of this design's symbols, (S, K, T)."""
        modulation = self.snapshot.scenario.modulation_of(self.scheme, link)
        return reception(received, self.snapshot.symbols(self.scheme, link), modulation)

    def backoff(self, constraint: str) -> float:
        """ν²: by how much all TXs turn down the designed powers to meet a constraint."""
        return self._excess(constraint, self.downlink.allocation.tx_mw[self.snapshot.working])

    def backoff_on_air(self, constraint: str, tx_mw: Real) -> float:
        """ν² for the powers that the TXs really send. A silent TX's share of a `sum` is lost with it."""
        return max(self.backoff(constraint), self._excess(constraint, tx_mw[~self.snapshot.damage.silent]))

    def _excess(self, constraint: str, tx_mw: Real) -> float:
        """By what factor these TXs pass their limit, and 1 if they keep it."""
        binding_mw = tx_mw.sum() / max(len(tx_mw), 1) if constraint == "sum" else tx_mw.max(initial=0)
        return max(1.0, float(binding_mw) / self.snapshot.scenario.power.per_tx_mw)

    def expect_data(self) -> None:
        """Starts the data as silence, to which each stripe's share is added."""
        scenario = self.snapshot.scenario
        backoffs = dict.fromkeys(map(self._clipping_backoff, scenario.constraints_of(self.name)))
        self.downlink_data = {backoff: Downlink(self.snapshot, backoff) for backoff in backoffs}
        self.uplink_data = Uplink(self.snapshot) if "uplink" in scenario.links_of(self.name) else None

    def data_under(self, constraint: str) -> Downlink | None:
        """The downlink's data under a power constraint, or None if none was sent."""
        return self.downlink_data.get(self._clipping_backoff(constraint))

    def _clipping_backoff(self, constraint: str) -> float:
        return 1.0 if self.snapshot.scenario.hardware.peak_db is None else self.backoff(constraint)
