"""A run in a few rows: rates with their uncertainty, the fronthaul's busiest hop, and how power control ended."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from stripenet.analysis.costs.network_costs import Costs
from stripenet.analysis.costs.price import price_notes, price_of
from stripenet.analysis.fronthaul.band_share import cable_share
from stripenet.analysis.fronthaul.flows import DesignKey, grouped
from stripenet.analysis.fronthaul.link_model import largest
from stripenet.analysis.fronthaul.trace import Trace
from stripenet.analysis.reporting.answer import answer
from stripenet.analysis.reporting.assumptions import assumptions
from stripenet.analysis.reporting.cost_rows import cost_columns, energy_notes, highest_mcs_notes, watts_by_term
from stripenet.analysis.reporting.doubts import doubts
from stripenet.analysis.reporting.intervals import estimates
from stripenet.analysis.reporting.pairing import differences
from stripenet.analysis.reporting.search_rows import search_rows
from stripenet.common.arrays import Real
from stripenet.common.phrases import in_words
from stripenet.contract.catalogue import BFP_FORMATS
from stripenet.scenario.schema import OWN_UPLINK, design_of
from stripenet.store.reader import Curve, Reader
from stripenet.store.tables import Row

_HARMLESS_BITS = 14  # from here on, truncation and rounding give the same rates
_PEAKS = (
    "down_bytes_per_use",
    "up_bytes_per_use",
    "down_gbps",
    "up_gbps",
    "centralized_down_gbps",
    "centralized_up_gbps",
    "utilisation",
    "modelled_latency_us",
    "modelled_uplink_latency_us",
)


def summarise(run: Reader, trace: Trace | None = None, against: str | None = None) -> dict[str, Any]:
    """The dictionary that `Run.summary` gives. A caller that has the run's `trace` passes it, to save reading."""
    trace = trace or Trace(run)
    summary = summary_without_answer(run, trace, against)
    return summary | {
        "answer": answer(run, trace, summary),
        "assumptions": assumptions(run.scenario, summary["inputs"], has_cable=bool(trace.models)),
    }


def summary_without_answer(run: Reader, trace: Trace, against: str | None) -> dict[str, Any]:
    """The summary's numbers and notes, which are all that a sweep needs of each point."""
    searches = search_rows(run)
    traced = [run.scenario.traces(drop) for drop in run.drops]
    costs = Costs(run, trace)
    fronthaul = _fronthaul_rows(trace)
    rates = []
    for curve in run.curves():
        row = _rate_row(run, curve, traced)
        row |= cost_columns(run, curve, costs, load_of(fronthaul, row))
        rates.append(row | {"price": price_of(run, trace, curve.scheme, curve.source)})
    terms = watts_by_term(run, costs)
    cost_notes = highest_mcs_notes(run, rates) + costs.notes() + energy_notes(run, terms) + price_notes(run, rates)
    deployments = run.deployments()
    deployment = deployments[-1] if deployments else {}
    return {
        "name": run.scenario.name,
        "folder": str(run.folder),
        "finished": not run.unfinished,
        "drops": len(run.drops),
        "stripes": len(run.lengths),
        "txs": sum(run.lengths),
        "rxs": run.scenario.users.count,
        "runtime": deployment.get("runtime"),
        "actors": deployment.get("actors"),
        "nodes_per_actor": deployment.get("nodes_per_actor"),
        "jobs": deployment.get("jobs"),
        "inputs": run.meta["inputs"],
        "rates": rates,
        "fronthaul": fronthaul,
        "fronthaul_problems": trace.problems(),
        "power_control": searches,
        "warnings": run.notices() + doubts(run, searches),
        "fronthaul_notes": _rounding_notes(run, trace) + _coverage_notes(run, trace),
        "steps": run.scenario.motion.steps,
        "cable_m": trace.cable.total_m(),
        "traced_drops": len(trace.drops),
        "differences": differences(run, against),
        "cost_notes": cost_notes,
        "watts_by_term": terms,
        "active_rxs": run.scenario.users.at_once,
    }


def departs(rates: Iterable[Row]) -> bool:
    """Whether the achieved rate differs from the designed one in any of these rows, or is not known."""
    return any(row[f"{of}_achieved_rate"] != row[f"{of}_rate"] for row in rates for of in ("mean", "p5"))


def load_of(fronthaul: Sequence[Row], rates: Row) -> Row:
    """The fronthaul row behind a row of rates. It is empty for a scheme from the solver."""
    loads = {row["power"]: row for row in fronthaul if row["scheme"] == rates["scheme"]}
    design = design_of(rates["power"])
    if design != "sum" or OWN_UPLINK not in loads:
        return loads.get(design, {})
    # These two designs take turns on one cable, which must carry both links, as it does when they share a design.
    downlink, uplink = loads["sum"], loads[OWN_UPLINK]
    of_cable = {name: largest([downlink[name], uplink[name]]) for name in (*_PEAKS, "across_gbps", "across_m")}
    of_cable["cable_share"] = min(downlink["cable_share"], uplink["cable_share"])
    return (uplink if rates["link"] == "uplink" else downlink) | of_cable


def _rate_row(run: Reader, curve: Curve, traced: list[bool]) -> Row:
    return {
        "scheme": curve.scheme,
        "link": curve.link,
        "power": curve.power,
        "source": curve.source,
        **estimates("rate", run.at_every_step(curve, "rate")),
        "mean_measured_rate": _mean_measured(curve.measured_rate, traced),
        "mean_ergodic_rate": float(curve.ergodic_rate.mean()),
        "mean_net_rate": float(curve.net_rate.mean()),
        "mean_ideal_rate": float(curve.ideal_rate.mean()),
        "mean_lost_rate": float((curve.ideal_rate - curve.seen_rate).mean()),
        "worst_rate": float(curve.seen_rate.min(axis=1).mean()),
        "worst_ideal_rate": float(curve.ideal_rate.min(axis=1).mean()),
        **estimates("achieved_rate", run.at_every_step(curve, "achieved_rate")),
    }


def _mean_measured(rates: Real, traced: list[bool]) -> float:
    """The mean measured rate: over all drops if each sent data, and otherwise over the traced ones.

    If only some untraced drops sent data, a fault may have picked them, and they are no fair sample.
    """
    known = rates[traced] if np.isnan(rates).any() else rates
    return float(known.mean()) if known.size else math.nan


def _fronthaul_rows(trace: Trace) -> list[Row]:
    """A row for each design, with the worst of its stripes."""
    by_design = grouped(trace.by_stripe(measured=False), lambda row: DesignKey(row["scheme"], row["power"]))
    return [
        {
            **design._asdict(),
            **{name: largest(stripe[name] for stripe in stripes) for name in _PEAKS},
            "overloaded_hops": sum(stripe["overloaded_hops"] for stripe in stripes),
            "stripes_over_budget": sum(stripe["over_budget"] for stripe in stripes),
            "training_gbps": largest(stripe["training_gbps"] for stripe in stripes),
            "lost_items": sum(stripe["lost_items"] for stripe in stripes),
            "across_gbps": largest(stripe["across_gbps"] for stripe in stripes),
            "idle_hop_us": trace.idle.typical_hop_us(design),
            "idle_latency_us": largest(stripe["idle_latency_us"] for stripe in stripes),
            "idle_uplink_latency_us": largest(stripe["idle_uplink_latency_us"] for stripe in stripes),
            "cable_share": cable_share(trace.models[design]),
            "across_m": trace.cable.across_m(trace.models[design].loads_gbps),
        }
        for design, stripes in by_design.items()
    ]


def _rounding_notes(run: Reader, trace: Trace) -> list[str]:
    used = {flow.format for model in trace.models.values() for flow in model.flows}
    bits = {format: int(format.removeprefix("bfp")) for format in used if format in BFP_FORMATS}
    coarse = sorted(format for format in bits if bits[format] < _HARMLESS_BITS)
    if not coarse or run.scenario.fronthaul.rounding == "truncate-centred":
        return []
    if run.scenario.fronthaul.rounding == "truncate":
        return [
            f"The measured rates are for {in_words(coarse)} truncated, as in srsRAN and xRAN. Rounding loses less, and "
            "so does a decoder that centres each level: see fronthaul.rounding=truncate-centred."
        ]
    return [
        f"The measured rates are for {in_words(coarse)} rounded to the nearest value. srsRAN and xRAN truncate, "
        "which loses more: see fronthaul.rounding=truncate."
    ]


def _coverage_notes(run: Reader, trace: Trace) -> list[str]:
    if not trace.coverage or not trace.models:
        return []
    unmeasured = run.query("SELECT 1 FROM rates WHERE source = 'protocol' AND measured_rate IS NULL LIMIT 1").fetchone()
    if unmeasured:
        return [f"{trace.coverage} So does the mean measured rate, where later drops sent no data."]
    return [trace.coverage]
