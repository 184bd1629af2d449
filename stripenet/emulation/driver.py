"""Words the orders to all stripes in one step of a drop, and adds up their reports."""

import math
from collections.abc import Collection, Generator, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

from stripenet.common.arrays import Complex
from stripenet.common.node_names import air_name, master_name, tx_name
from stripenet.contract.scheme_spec import SchemeSpec
from stripenet.emulation.air import air_messages as air
from stripenet.emulation.passes import Passes
from stripenet.emulation.results.design import Design, Measurement
from stripenet.emulation.transport.frame_handling import FrameHandling
from stripenet.emulation.transport.host import Order
from stripenet.protocol.messages import Begin, DropId, Mute, NodeSettings, Pass, Precoding
from stripenet.radio.effective_channel import EffectiveChannel
from stripenet.radio.faults import FrameLoss
from stripenet.radio.power_search import PowerSearch
from stripenet.radio.rates import allocate
from stripenet.radio.snapshot import Snapshot

WAVE_BYTES = 256e6  # of the airs' reports at once
_LANES = 32  # a wave takes its stripes from so many stretches of the site
_COMPLEX_BYTES = 16
_T = TypeVar("_T")
Stage = Generator[list[Order], Any, _T]  # yields orders, and is resumed with the reports that they caused


class Driver:
    """The core network in one step of a drop. It gives orders and adds up reports, but relays no frame."""

    def __init__(
        self, snapshot: Snapshot, drop_id: DropId, specs: Mapping[str, SchemeSpec], with_evidence: bool = False
    ) -> None:
        self.snapshot = snapshot
        self._drop_id = drop_id
        self._with_evidence = with_evidence
        precodings = [Precoding(drop_id, name, design) for name in specs for design in snapshot.scenario.designs]
        self.searches = {each: PowerSearch(snapshot, each.design) for each in precodings}
        self.passes = {each: Passes(snapshot, specs[each.scheme], each.design) for each in precodings}
        self._traced = snapshot.scenario.traces(snapshot.index) and not drop_id.ideal
        # The sets of precoders that send data. The others are only probed.
        self.sending = [
            each for each in precodings if not drop_id.ideal and (self._traced or self.passes[each].needs_data)
        ]
        # For each stripe that has a TX left, those at the ends of its cables. They start the passes up.
        self._ends = {stripe: snapshot.site.trees[stripe].ends() for stripe in snapshot.active}

    def begin_step(self) -> list[Order]:
        """The orders for the air around each stripe to hand its TXs their estimates."""
        snapshot = self.snapshot
        scenario = snapshot.scenario
        forgetting = scenario.motion.forgetting if scenario.motion.tracks else 1.0
        settings = NodeSettings(snapshot.subspace, forgetting, scenario.power.reweights, scenario.faults.frame_loss > 0)
        budgets = {design: snapshot.budget_of(design) for design in scenario.designs}
        handling = self._handling()
        orders: list[Order] = []
        for stripe in snapshot.active:
            step = air.BeginStep(self._drop_id, snapshot.stripes[stripe], snapshot.serving, budgets, settings, handling)
            orders.append((air_name(stripe), step))
        return orders

    def fail(self) -> list[Order]:
        """The orders that make the drop's faults strike."""
        damage = self.snapshot.damage
        orders: list[Order] = []
        mute = []  # the stripes that have no TX left
        for stripe in self.snapshot.active:
            span = self.snapshot.site.spans[stripe]
            if damage.silent[span].all():
                mute.append(stripe)
                del self._ends[stripe]
            elif damage.silent[span].any():
                working = set(np.flatnonzero(~damage.silent[span]).tolist())
                self._ends[stripe] = self.snapshot.site.trees[stripe].ends(working)
                orders.append(
                    (air_name(stripe), air.ApplyFaults(self._drop_id, damage.dead[span], damage.cut_off[span]))
                )
        if mute:
            orders += [(master_name(stripe), Mute(self._drop_id, tuple(mute))) for stripe in self._ends]
        return orders

    def begin(
        self, passes: Mapping[Precoding, tuple[Pass, ...]], symbols: Mapping[Precoding, Complex] | None = None
    ) -> list[Order]:
        """The orders for the nodes at both ends of each cable to take these passes. `symbols` are (S, K, T)."""
        orders: list[Order] = []
        for stripe, ends in self._ends.items():
            served = self.snapshot.served[stripe]
            for precoding, ways in passes.items():
                own = symbols[precoding][:, served] if symbols and precoding in symbols else None
                orders.append((master_name(stripe), Begin(precoding, ways, own, self.searches[precoding].tuning)))
                bare = Begin(precoding, ways)
                orders += [(tx_name(stripe, end), bare) for end in ends]
        return orders

    def measure(
        self, precodings: Collection[Precoding], blocks: str
    ) -> Stage[dict[tuple[Precoding, str], Measurement]]:
        """What the last probes achieve, by link. In training, only the link that steers power control is probed."""
        snapshot = self.snapshot
        rxs = len(snapshot.gain)
        training = blocks == "training"
        count = snapshot.scenario.samples.set_sizes[0 if training else -1]
        sums = {
            (precoding, link): EffectiveChannel(snapshot.served, snapshot.site.spans, rxs, count)
            for precoding in precodings
            for link in self.passes[precoding].probed_links[: 1 if training else None]
        }
        shown = self._with_evidence and not training
        collect = air.CollectProbes(self._drop_id, blocks, shown, for_the_meter=bool(self.sending) and not training)
        all_bytes = len(sums) * _COMPLEX_BYTES * count * rxs * snapshot.serving.sum()
        for wave in self._waves(all_bytes / len(snapshot.served)):
            for probed in (yield [(air_name(stripe), collect) for stripe in wave]):
                effective = sums[probed.precoding, probed.link]
                effective.add(probed.stripe, probed.part, probed.multipliers, probed.precoders)
        found = {}
        for precoding, link in list(sums):
            effective = sums.pop((precoding, link))
            precoders = effective.precoders(snapshot.scenario.layout.antennas) if shown else None
            found[precoding, link] = Measurement(allocate(effective, self.searches[precoding].budget), precoders)
        return found

    def broadcast(self, precodings: Collection[Precoding]) -> list[Order]:
        """The orders for the RXs to send on the uplink."""
        rx_mw = {precoding: self.searches[precoding].budget.uplink_mw for precoding in precodings}
        return [(air_name(stripe), air.Broadcast(self._drop_id, rx_mw)) for stripe in self.snapshot.active if rx_mw]

    def collect_data(self, designs: Mapping[Precoding, Design]) -> Stage[None]:
        """Adds each stripe's share of the data to the designs."""
        snapshot = self.snapshot
        samples = snapshot.scenario.samples
        for design in designs.values():
            design.expect_data()
        down = {each: design for each, design in designs.items() if design.downlink_data}
        backoffs = {precoding: tuple(design.downlink_data) for precoding, design in down.items()}
        signal_bytes = _COMPLEX_BYTES * samples.evaluation * len(snapshot.gain) * samples.symbols

        def order(stripe: int) -> Order:
            powers = {precoding: design.powers[snapshot.served[stripe]] for precoding, design in down.items()}
            return air_name(stripe), air.CollectData(self._drop_id, backoffs, powers)

        for wave in self._waves(sum(map(len, backoffs.values())) * signal_bytes):
            reports = yield list(map(order, wave))
            for report in sorted(reports, key=lambda report: report.stripe):  # one order of summing on every runtime
                self._add(designs[report.precoding], report)

    def _add(self, design: Design, report: air.Heard | air.Combined) -> None:
        if isinstance(report, air.Combined):
            assert design.uplink_data
            design.uplink_data.add(self.snapshot.served[report.stripe], report.symbols, report.deviation)
            return
        for backoff, signal in report.signals.items():
            design.downlink_data[backoff].heard += signal
        for backoff, stripe, reading in report.readings:
            design.downlink_data[backoff].read(stripe, reading)

    def _handling(self) -> FrameHandling | None:
        """How the cables carry this drop, or None if as usual. Untraced, frames are made only to be rounded or lost."""
        scenario = self.snapshot.scenario
        probability = scenario.faults.frame_loss
        loss = FrameLoss(self.snapshot.streams, probability, scenario.fronthaul).lost if probability else None
        if self._traced:
            return FrameHandling(self._drop_id, loss=loss) if loss else None
        framed = bool(loss) or any(scenario.rounds(precoding.scheme) for precoding in self.sending)
        return FrameHandling(self._drop_id, framed, logged=False, loss=loss)

    def _waves(self, bytes_per_stripe: float) -> Iterator[list[int]]:
        """Splits the stripes into groups whose reports fit in memory together.

        A wave takes stripes from all over the site, to keep every actor busy, and the next wave their neighbours.
        """
        stripes = self.snapshot.active
        size = max(1, int(WAVE_BYTES / max(bytes_per_stripe, 1)))
        lane = math.ceil(len(stripes) / _LANES)
        stripes = [stripe for start in range(lane) for stripe in stripes[start::lane]]
        return (sorted(stripes[start : start + size]) for start in range(0, len(stripes), size))
