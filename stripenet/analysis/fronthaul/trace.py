"""The tables of `stripenet trace`: load and latency by message, hop, stripe or kind."""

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
# These columns go last, so that the released ones keep their places.
_ADDED_LATER = "training_gbps lost_items across_gbps idle_latency_us idle_uplink_latency_us idle_clock_error_us"


class Trace:
    """A run's logged messages, as tables of load and latency.

    A filter picks the flows that are counted. Whether a link is overloaded, and its latency, still come from all.
    """

    _views: tuple[str, ...] = ("hop", "stripe", "kind", "message")  # each has its method by_…

    def __init__(self, run: Reader, chosen: TraceFilter | None = None) -> None:
        self._run = run
        self._filter = (chosen or TraceFilter()).checked(run)
        self.drops = [drop for drop in run.drops if run.scenario.traces(drop) and self._filter.drop in (None, drop)]
        self.cable = Cable(run, self.drops)
        self._read = cache(lambda chosen, probes: read_flows(run, chosen, probes))

    def rows(self, by: str) -> Iterable[Row]:
        """The table that `--by` names, with the TXs' own names where the site has any."""
        if not isinstance(by, str) or by not in self._views:
            raise InputError(f"--by is {by!r}. {suggest(str(by), self._views)}")
        rows = getattr(self, f"by_{by}")()
        if self._run.tx_names and by in ("hop", "message"):
            return map(self._with_names, rows)
        return rows

    @property
    def coverage(self) -> str | None:
        """What to tell the user, if some of the drops that were asked for logged no messages."""
        traced = self._run.scenario.samples.traced_drops
        drop = self._filter.drop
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
        """The link model of each chosen design, with all its links and kinds of message."""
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
        return self._table(("src", "dst"), lambda flow: (flow.link.src, flow.link.dst), self._hop_columns)

    def by_stripe(self, measured: bool = True) -> list[Row]:
        """A row for each design and stripe. `measured` adds the measured latencies, which are slow to read."""
        return self._table(("stripe",), lambda flow: (flow.link.stripe,), self._stripe_columns, measured=measured)

    def by_kind(self) -> list[Row]:
        rows = self._table(("phase", "kind"), lambda flow: (flow.phase, flow.kind), self._kind_columns, probes=True)
        designs = grouped(rows, lambda row: (row["scheme"], row["power"])).values()
        return [row for design in designs for row in sorted(design, key=lambda row: PHASES.index(row["phase"]))]

    def _hop_columns(self, flows: list[Flow]) -> Row:
        model = self.models[flows[0].design]
        link = flows[0].link
        payload_gbps, load_gbps = self._loads(flows)
        urgent = [flow for flow in flows if flow.phase == "data"] or flows
        return {
            "stripe": link.stripe,
            "direction": link.direction,
            "length_m": self.cable.length_m(link),
            **_totals(flows),
            "bytes_per_use": self.cable.bytes_per_use(payload_gbps),
            "payload_gbps": payload_gbps,
            "load_gbps": load_gbps,
            "utilisation": load_gbps / model.line_rate_gbps,
            "overloaded": model.overloaded(link),
            "centralized_gbps": self.cable.centralized_gbps(link),
            "modelled_latency_us": largest(map(model.hop_latency_us, urgent)),
            **self.idle.of_hop(flows),
        }

    def _stripe_columns(self, flows: list[Flow]) -> Row:
        """A stripe's totals, the loads of its busiest links, and its latency."""
        design = flows[0].design
        stripe = flows[0].link.stripe
        model = self.models[design]
        loads_gbps: dict[Link, float] = defaultdict(float)
        data_gbps: dict[Link, float] = defaultdict(float)  # without headers
        training_gbps: dict[Link, float] = defaultdict(float)
        for flow in flows:
            traffic = model.traffic(flow)
            loads_gbps[flow.link] += math.nan if flow.phase == "probe" else traffic.gbps
            if flow.phase == "data":
                data_gbps[flow.link] += traffic.payload_gbps
            elif flow.link.direction != "across":
                training_gbps[flow.link] += traffic.gbps

        row = _totals(flows)
        for direction in ("down", "up"):
            links = [link for link in loads_gbps if link.direction == direction]
            most_data_gbps = max((data_gbps[link] for link in links), default=0)
            row[f"{direction}_bytes_per_use"] = self.cable.bytes_per_use(most_data_gbps)
            row[f"{direction}_gbps"] = largest(loads_gbps[link] for link in links)
            row[f"centralized_{direction}_gbps"] = largest(map(self.cable.centralized_gbps, links))
        down_us = model.stripe_latency_us(stripe, "down")
        up_us = model.stripe_latency_us(stripe, "up")
        return row | {
            "utilisation": largest(loads_gbps.values()) / model.line_rate_gbps,
            "overloaded_hops": sum(map(model.overloaded, loads_gbps)),
            "modelled_latency_us": down_us,
            "modelled_uplink_latency_us": up_us,
            "over_budget": largest([down_us, up_us]) > model.budget_us,
            "training_gbps": max(training_gbps.values(), default=0.0),
            "across_gbps": largest(loads_gbps[link] for link in data_gbps if link.direction == "across"),
            **self.idle.of_stripe(design, stripe),
        }

    def _kind_columns(self, flows: list[Flow]) -> Row:
        totals = _totals(flows)
        loads = [self._loads([flow]) for flow in flows]
        return {
            "format": flows[0].format,
            **totals,
            "bytes_per_item": totals["payload_bytes"] / totals["items"] if totals["items"] else math.nan,
            "load_gbps": largest(load_gbps for _, load_gbps in loads),
        }

    def _with_names(self, row: Row) -> Row:
        return row | {f"{end}_name": self._run.tx_names.get(row[end], "") for end in ("src", "dst")}

    def _loads(self, flows: list[Flow]) -> tuple[float, float]:
        """The Gb/s of some flows on one link, without headers and with them. NaN for probes, which are no load."""
        carried = [self.models[flow.design].traffic(flow) for flow in flows if flow.phase != "probe"]
        if not carried:
            return math.nan, math.nan
        payload_gbps = math.fsum([traffic.payload_gbps for traffic in carried])
        return payload_gbps, math.fsum([traffic.gbps for traffic in carried])

    def _table(
        self,
        names: tuple[str, ...],
        key: Callable[[Flow], tuple[Any, ...]],
        describe: Callable[[list[Flow]], Row],
        probes: bool = False,
        measured: bool = True,
    ) -> list[Row]:
        """A row for each design and `key`. The key's parts go in the columns `names`, and `describe` gives the rest."""
        names = (*DesignKey._fields, *names)
        timings = percentiles(self._run, self._filter, names, probes) if measured else {}
        chosen = self._read(self._filter, False)
        if probes and self._filter.phase is None:  # read apart, since the rest is at hand
            chosen = chosen + self._read(replace(self._filter, phase="probe"), False)
        rows = []
        for labels, flows in grouped(chosen, lambda flow: flow.design + key(flow)).items():
            row = dict(zip(names, labels, strict=True)) | describe(flows) | timings.get(labels, {})
            row["lost_items"] = sum(flow.lost_items for flow in flows)
            for name in _ADDED_LATER.split():
                if name in row:
                    row[name] = row.pop(name)
            rows.append(row)
        return rows


def _totals(flows: list[Flow]) -> Row:
    return {name: sum(map(attrgetter(name), flows)) for name in _COUNTS}
