"""Operations and watts of each node and of the whole network, while one link of one design runs."""

import math
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from stripenet.analysis.costs.energy import Watts, energy_model
from stripenet.analysis.costs.operations.stored_counts import Counts, counts_of
from stripenet.analysis.fronthaul.flows import DesignKey
from stripenet.analysis.fronthaul.trace import Trace
from stripenet.common.arrays import Real
from stripenet.common.node_names import stripe_names
from stripenet.scenario.schema import design_of
from stripenet.scenario.sections import Fronthaul
from stripenet.store.reader import Reader

_OPERATIONS_PER_MAC = 8  # four real multiplications and four additions


class NodeCosts(NamedTuple):
    """The operations and watts of a design's nodes. Each array is in the order of `Costs.nodes`."""

    counts: Counts
    gops: Real
    watts: Watts  # NaN without a preset


class Costs:
    """The operations and watts of a stored run's nodes, as means over all its drops or for one `drop`.

    `trace` must cover the same drops.
    """

    def __init__(self, run: Reader, trace: Trace, drop: int | None = None) -> None:
        self._run = run
        self._trace = trace
        self._drop = drop
        self._counts = cache(lambda design, link: counts_of(run, design.scheme, design.power, link, drop))
        self._uncounted: dict[str, str] = {}

    @cached_property
    def nodes(self) -> list[str]:
        return [name for stripe, length in enumerate(self._run.lengths) for name in stripe_names(stripe, length)]

    def design_for(self, scheme: str, link: str, power: str) -> DesignKey:
        """The design behind a row of rates."""
        return DesignKey(scheme, self._uplink_design if link == "uplink" else design_of(power))

    def totals(self, scheme: str, link: str, power: str) -> dict[str, float]:
        """The network's `gops`, `watts` and their terms, for a row of rates. The solver's schemes have no nodes."""
        design = self.design_for(scheme, link, power)
        if design not in self._trace.models:
            return dict.fromkeys(("gops", "watts", *Watts._fields), math.nan)
        costs = self.by_node(design, link, power)
        of_nodes = {"gops": costs.gops, "watts": costs.watts.total, **costs.watts._asdict()}
        return {name: float(values.sum()) for name, values in of_nodes.items()}

    def by_node(self, design: DesignKey, link: str, power: str) -> NodeCosts:
        scenario = self._run.scenario
        counts = self._counts(design, link)
        if counts.uncounted:
            self._uncounted.setdefault(design.scheme, counts.uncounted)
        gops = counts.macs @ _times_per_s(scenario.fronthaul) * _OPERATIONS_PER_MAC / 1e9
        model = energy_model(scenario.energy)
        if model is None:
            unknown = np.full(len(gops), np.nan)
            return NodeCosts(counts, gops, Watts(unknown, unknown, unknown, unknown))
        is_tx = np.array([name.startswith("tx") for name in self.nodes])
        radiated_mw = np.zeros(len(gops))
        if link == "downlink":
            radiated_mw[is_tx] = self._tx_mw(design.scheme, power)
        antennas = is_tx * float(scenario.layout.antennas)
        return NodeCosts(counts, gops, model.watts(radiated_mw, antennas, gops, self._sent_gbps(design, link)))

    def notes(self) -> list[str]:
        """Why some of the costs that were asked for are missing."""
        return [f"The operations of {scheme} are not counted: {why}." for scheme, why in self._uncounted.items()]

    @cached_property
    def _uplink_design(self) -> str:
        return self._run.uplink_design(self._drop)

    def _tx_mw(self, scheme: str, power: str) -> Real:
        """Each TX's radiated power, (L,), as the mean over the drops."""
        total_mw = np.zeros(sum(self._run.lengths))
        drops = 0
        for drop, tx_mw in zip(self._run.drops, self._run.tx_powers(scheme, power), strict=True):
            if self._drop in (None, drop):
                total_mw += tx_mw
                drops += 1
        return total_mw / drops

    def _sent_gbps(self, design: DesignKey, link: str) -> Real:
        """What each node sends while `link` runs, with headers. The other link's message per use rests meanwhile."""
        model = self._trace.models[design]
        sent_gbps = dict.fromkeys(self.nodes, 0.0)
        for flow in model.flows:
            per_use = flow.phase == "data" and flow.per == "use"
            if not per_use or f"{flow.link.direction}link" == link:
                sent_gbps[flow.link.src] += model.traffic(flow).gbps
        return np.array(list(sent_gbps.values()))


def _times_per_s(keys: Fronthaul) -> Real:
    """How many channel uses, coherence blocks and refreshes there are in a second."""
    blocks = math.ceil(keys.subcarriers / keys.block_subcarriers) / keys.block_symbols
    return np.array([keys.subcarriers * keys.symbols_per_s, blocks * keys.symbols_per_s, 1e3 / keys.refresh_ms])
