"""Tables of the trace: by message, hop, stripe or kind."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache, cached_property
from operator import attrgetter
from typing import Any

from stripenet.analysis.fronthaul.cable import Cable
from stripenet.analysis.fronthaul.findings import findings
from stripenet.analysis.fronthaul.flows import DesignKey, Flow, Link, grouped, read_flows
from stripenet.analysis.fronthaul.idle_latency import IdleLatency
from stripenet.analysis.fronthaul.link_model import LinkModel, largest
from stripenet.analysis.fronthaul.measured_latency import each_message, percentiles
from stripenet.analysis.fronthaul.trace_filter import PHASES, TraceFilter
from stripenet.common.errors import InputError, suggest
from stripenet.common.phrases import counted
from stripenet.store.reader import Reader
from stripenet.store.tables import Row

_COUNTS = ("messages", "items", "payload_bytes", "wire_bytes")
# Released columns keep their places.
_ADDED_LATER = "training_gbps lost_items across_gbps idle_latency_us idle_uplink_latency_us idle_clock_error_us"


class Trace:
    """A filter picks the flows that are counted. Whether a link is overloaded, and its latency, come from all."""

    _views: tuple[str, ...] = ("hop", "stripe", "kind", "message")  # each has its method by_…

    def __init__(self, run: Reader, chosen: TraceFilter | None = None) -> None:
        self._run = run
        self._filter = (chosen or TraceFilter()).checked(run)
        self.drops = [drop for drop in run.drops if run.scenario.traces(drop) and self._filter.drop in (None, drop)]
        self.cable = Cable(run, self.drops)
        self._read = cache(lambda chosen, probes: read_flows(run, chosen, probes))

    def rows(self, by: str) -> Iterable[Row]:
        if not isinstance(by, str) or by not in self._views:
            raise InputError(f"--by is {by!r}. {suggest(str(by), self._views)}")
        rows = getattr(self, f"by_{by}")()
        return map(self._with_names, rows) if self._run.tx_names and by in ("hop", "message") else rows

    @property
    def coverage(self) -> str | None:
        """What to tell the user, if some of the drops that were asked for logged no messages."""
        traced, drop = self._run.scenario.samples.traced_drops, self._filter.drop
        if drop is None and len(self.drops) < len(self._run.drops):
            return (
                f"Counts, loads and latencies cover the first {len(self.drops):,} of "
                f"{counted(len(self._run.drops), 'drop')} (samples.traced_drops)."
            )
        if drop is not None and not self.drops:
            return (
                f"The trace of drop {drop} is empty: with samples.traced_drops = {traced}, the drops from {traced} on "
                f"log no messages. Choose an earlier one, or run again with samples.traced_drops = {drop + 1}."
            )
        return None

    @cached_property
    def models(self) -> dict[DesignKey, LinkModel]:
        whole = TraceFilter(self._filter.scheme, self._filter.power, drop=self._filter.drop, step=self._filter.step)
        designs = grouped(self._read(whole, self._filter.phase == "probe"), lambda flow: flow.design)
        return {design: LinkModel(self.cable, flows) for design, flows in designs.items()}

    @cached_property
    def idle(self) -> IdleLatency:
        return IdleLatency(self._run)

    def problems(self) -> list[str]:
        """The overloaded hops and the missed budgets, on all the stripes of the schemes that are shown."""
        shown = {flow.design for flow in self._read(self._filter, False)}
        return findings({design: model for design, model in self.models.items() if design in shown})

    def by_message(self) -> Iterator[Row]:
        return each_message(self._run, self._filter)

    def by_hop(self) -> list[Row]:
        def describe(flows: list[Flow]) -> Row:
            model, link, (payload, load) = self.models[flows[0].design], flows[0].link, self._loads(flows)
            urgent = [flow for flow in flows if flow.phase == "data"] or flows
            return {
                "stripe": link.stripe,
                "direction": link.direction,
                "length_m": self.cable.length_m(link),
                **_totals(flows),
                "bytes_per_use": self.cable.bytes_per_use(payload),
                "payload_gbps": payload,
                "load_gbps": load,
                "utilisation": load / model.line_rate_gbps,
                "overloaded": model.overloaded(link),
                "centralized_gbps": self.cable.centralized_gbps(link),
                "modelled_latency_us": largest(map(model.hop_latency_us, urgent)),
                **self.idle.of_hop(flows),
            }

        return self._table(("src", "dst"), lambda flow: (flow.link.src, flow.link.dst), describe, probes=False)

    def by_stripe(self, measured: bool = True) -> list[Row]:
        def describe(flows: list[Flow]) -> Row:
            model, row = self.models[flows[0].design], _totals(flows)
            loads, data, training = (defaultdict[Link, float](float) for _ in range(3))
            for flow, traffic in zip(flows, map(model.traffic, flows), strict=True):
                loads[flow.link] += math.nan if flow.phase == "probe" else traffic.gbps
                if flow.phase == "data":
                    data[flow.link] += traffic.payload_gbps
                elif flow.link.direction != "across":
                    training[flow.link] += traffic.gbps
            sharing = [link for link in data if link.direction == "across"]
            for direction in ("down", "up"):
                along = [link for link in loads if link.direction == direction]
                row[f"{direction}_bytes_per_use"] = self.cable.bytes_per_use(
                    max(map(data.__getitem__, along), default=0)
                )
                row[f"{direction}_gbps"] = largest(loads[link] for link in along)
                row[f"centralized_{direction}_gbps"] = largest(map(self.cable.centralized_gbps, along))
            down_us, up_us = (model.stripe_latency_us(flows[0].link.stripe, period) for period in ("down", "up"))
            return row | {
                "utilisation": largest(loads.values()) / model.line_rate_gbps,
                "overloaded_hops": sum(map(model.overloaded, loads)),
                "modelled_latency_us": down_us,
                "modelled_uplink_latency_us": up_us,
                "over_budget": largest([down_us, up_us]) > self._run.scenario.fronthaul.latency_budget_us,
                "training_gbps": max(training.values(), default=0.0),
                "across_gbps": largest(loads[link] for link in sharing),
                **self.idle.of_stripe(flows[0].design, flows[0].link.stripe),
            }

        return self._table(("stripe",), lambda flow: (flow.link.stripe,), describe, False, measured)

    def by_kind(self) -> list[Row]:
        def describe(flows: list[Flow]) -> Row:
            totals = _totals(flows)
            return {
                "format": flows[0].format,
                **totals,
                "bytes_per_item": totals["payload_bytes"] / totals["items"] if totals["items"] else math.nan,
                "load_gbps": largest(self._loads([flow])[1] for flow in flows),
            }

        rows = self._table(("phase", "kind"), lambda flow: (flow.phase, flow.kind), describe, probes=True)
        designs = grouped(rows, lambda row: (row["scheme"], row["power"])).values()
        return [row for design in designs for row in sorted(design, key=lambda row: PHASES.index(row["phase"]))]

    def _with_names(self, row: Row) -> Row:
        return row | {f"{end}_name": self._run.tx_names.get(row[end], "") for end in ("src", "dst")}

    def _loads(self, flows: list[Flow]) -> tuple[float, float]:
        """Gb/s of some flows on one link: without headers, and with. Probes have none."""
        carried = [self.models[flow.design].traffic(flow) for flow in flows if flow.phase != "probe"]
        if not carried:
            return math.nan, math.nan
        return math.fsum([t.payload_gbps for t in carried]), math.fsum([t.gbps for t in carried])

    def _table(
        self,
        names: tuple[str, ...],
        key: Callable[[Flow], tuple[Any, ...]],
        describe: Callable[[list[Flow]], Row],
        probes: bool,
        measured: bool = True,
    ) -> list[Row]:
        names, rows = (*DesignKey._fields, *names), []
        timings = percentiles(self._run, self._filter, names, probes) if measured else {}
        chosen = self._read(self._filter, False)
        if probes and self._filter.phase is None:  # read apart, since the rest is at hand
            chosen = chosen + self._read(replace(self._filter, phase="probe"), False)
        for at, flows in grouped(chosen, lambda flow: flow.design + key(flow)).items():
            row = dict(zip(names, at, strict=True)) | describe(flows) | timings.get(at, {})
            row["lost_items"] = sum(flow.lost_items for flow in flows)
            for name in filter(row.__contains__, _ADDED_LATER.split()):
                row[name] = row.pop(name)
            rows.append(row)
        return rows


def _totals(flows: list[Flow]) -> Row:
    return {name: sum(map(attrgetter(name), flows)) for name in _COUNTS}
