"""The price of an installation: its TXs, antennas, masters, cable and links, at the user's own prices."""

import math
from collections.abc import Sequence

from stripenet.analysis.fronthaul.masters import joined_masters, joined_teams
from stripenet.analysis.fronthaul.trace import Trace
from stripenet.contract.reserved_messages import BASIS
from stripenet.store.reader import Reader
from stripenet.store.tables import Row


def price_of(run: Reader, trace: Trace, scheme: str, source: str) -> float:
    """The price of what a scheme needs. NaN without prices, from the solver, or if priced cable has no known length."""
    scenario = run.scenario
    prices = scenario.prices
    if not prices.any_given or source != "protocol":
        return math.nan
    groups = _masters_to_join(run, trace, scheme)
    txs = sum(run.lengths)
    links = txs + sum(len(group) - 1 for group in groups)  # one hop feeds each TX
    parts = [
        (prices.tx, txs),
        (prices.antenna, txs * scenario.layout.antennas),
        (prices.master, len(run.lengths)),
        (prices.cable_per_m, trace.cable.total_m() + trace.cable.joining_m(groups)),
        (prices.link_per_gbps, links * scenario.fronthaul.line_rate_gbps),
    ]
    # Where cable is free, it does not matter that its length is unknown.
    return math.fsum(each * amount for each, amount in parts if each)


def price_notes(run: Reader, rates: Sequence[Row]) -> list[str]:
    """Why a protocol has no price, though there are prices."""
    unknown = any(row["source"] == "protocol" and math.isnan(row["price"]) for row in rates)
    if run.scenario.prices.any_given and unknown:
        return ["There is no price, since the cable's length is unknown. Set fronthaul.hop_m, or add a table of TXs."]
    return []


def _masters_to_join(run: Reader, trace: Trace, scheme: str) -> list[list[int]]:
    """The groups of stripes whose masters exchange messages, or would if no TX were silent."""
    models = [model for design, model in trace.models.items() if design.scheme == scheme]
    # A link that is used only once, at the first step of a walk, has no lasting flow, but it needs its cable too.
    groups = joined_masters(link for model in models for link in model.loads_gbps)
    sends_across = any(message.direction == "across" for message in run.scenario.messages_of(scheme))
    shares_a_basis = any(flow.kind == BASIS.name for model in models for flow in model.flows)
    if run.scenario.faults.silence and (sends_across or shares_a_basis):
        return joined_teams([*groups, *run.planned_teams(trace.drops)])
    return groups
