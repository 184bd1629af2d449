"""How much of the band a cable carries within the latency budget. docs/costs.md states the model.

A narrower band shortens the bursts of data. Training does not shrink, since its statistics serve the whole band.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cache, partial

from stripenet.analysis.fronthaul.cable import Cable
from stripenet.analysis.fronthaul.flows import Flow, grouped
from stripenet.analysis.fronthaul.link_model import LinkModel


def cable_share(model: LinkModel) -> float:
    """The largest share of the band, in whole coherence blocks, at which no hop is overloaded and no stripe is late."""
    keys = model.cable.scenario.fronthaul

    def subcarriers_in(blocks: int) -> int:
        return min(blocks * keys.block_subcarriers, keys.subcarriers)  # the band's last block may be a part of one

    @cache
    def cable_for(blocks: int) -> Cable:
        return model.cable.narrowed(subcarriers_in(blocks))

    def is_overloaded(flows: Sequence[Flow], blocks: int) -> bool:
        return cable_for(blocks).load_gbps(flows) > model.line_rate_gbps

    def is_late(flows: Sequence[Flow], blocks: int) -> bool:
        narrowed = LinkModel(cable_for(blocks), flows).at(model.line_rate_gbps)
        return bool(_late_stripes(narrowed))

    # Only what fails on the whole band can fail on a part of it. Loads come first, since they are quick to add up.
    blocks = math.ceil(keys.subcarriers / keys.block_subcarriers)
    for flows in model.overloads():
        blocks = _most_blocks(blocks, partial(is_overloaded, flows))
    for flows in _late_parts(model):
        blocks = _most_blocks(blocks, partial(is_late, flows))
    return subcarriers_in(blocks) / keys.subcarriers


def _most_blocks(limit: int, fails: Callable[[int], bool]) -> int:
    """The most blocks, up to `limit`, that do not fail. More blocks never mend a failure, so a bisection finds them."""
    if limit == 0 or not fails(limit):
        return limit
    return bisect_left(range(1, limit), True, key=fails)


def _late_stripes(model: LinkModel) -> list[int]:
    """The stripes that miss the budget, slowest first. A stripe that waits for an overloaded hop is late too."""
    latencies_us = model.latencies_us()
    late = [stripe for stripe, latency_us in latencies_us.items() if latency_us > model.budget_us]
    return sorted(late, key=latencies_us.__getitem__, reverse=True)


def _late_parts(model: LinkModel) -> list[list[Flow]]:
    """The flows of each late stripe, which can be timed on their own unless masters wait for each other's data."""
    late = _late_stripes(model)
    if not late:
        return []
    if any(flow.link.direction == "across" and flow.phase == "data" for flow in model.flows):
        return [model.flows]
    by_stripe = grouped(model.flows, lambda flow: flow.link.stripe)
    return [by_stripe[stripe] for stripe in late]
