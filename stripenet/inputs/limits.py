"""Refuses problems larger than stripenet takes on. Memory, checked before a run, usually binds first."""

import math

from stripenet.common.arrays import Flags
from stripenet.common.errors import InputError
from stripenet.scenario.framing import items_in, usual_item_bytes
from stripenet.scenario.schema import Scenario
from stripenet.scenario.sections import MAX_ANTENNAS, MAX_RXS, MAX_SAMPLES, MAX_STRIPES, MAX_TXS

_MAX_FRAME_BYTES = 2**31
_BUSIEST_OVER_MEAN = 4  # for the RXs that a stripe estimates, which are not known before a drop is made
_MAX_TXS_WITH_CORRELATED_SHADOWING = 4_000


def check_tx_count(lengths: tuple[int, ...], source: str) -> None:
    _refuse_past(MAX_TXS, sum(lengths), f"TXs in {source}")
    _refuse_past(MAX_STRIPES, len(lengths), f"stripes in {source}")


def check_limits(scenario: Scenario, serving: Flags | None = None) -> None:
    """Checks the sizes once the files have settled them, since files can bring sizes that no key's range has seen."""
    layout = scenario.layout
    _refuse_past(MAX_RXS, scenario.users.count, "RXs (users.count)")
    _refuse_past(MAX_ANTENNAS, layout.antennas, "antennas per TX (layout.antennas)")
    _refuse_past(MAX_SAMPLES, max(scenario.samples.set_sizes), "samples")
    _refuse_past(
        _MAX_FRAME_BYTES,
        _largest_frame_bytes(scenario, serving),
        "bytes in one message (from users.count or users.active, samples.training, samples.evaluation, "
        "samples.symbols and fronthaul.subspace)",
    )
    if scenario.channel.shadowing_tx_distance_m:
        lengths = layout.txs_per_stripe
        txs = sum(lengths) if isinstance(lengths, tuple) else lengths * layout.stripes
        _refuse_past(_MAX_TXS_WITH_CORRELATED_SHADOWING, txs, "TXs with channel.shadowing_tx_distance_m")


def _largest_frame_bytes(scenario: Scenario, serving: Flags | None) -> int:
    samples = scenario.samples
    side = _message_side(scenario, serving)
    antennas = _stripe_antennas(scenario)
    messages = [message for scheme in scenario.schemes for message in scenario.messages_of(scheme)]
    blocks = max(samples.set_sizes)
    sizes = (usual_item_bytes(sent, side, antennas) * items_in(sent, blocks, samples.symbols) for sent in messages)
    return int(max(sizes, default=0))


def _stripe_antennas(scenario: Scenario) -> int:
    """The number of antennas on the longest stripe."""
    lengths = scenario.layout.txs_per_stripe
    return scenario.layout.antennas * (max(lengths) if isinstance(lengths, tuple) else lengths)


def _message_side(scenario: Scenario, serving: Flags | None) -> int:
    """The side of a message's matrix: K, or in a subspace, a stripe's antennas plus the RXs that it estimates."""
    layout = scenario.layout
    rxs = scenario.users.at_once
    if scenario.fronthaul.subspace == "full" or scenario.estimation.known == "all":
        return rxs
    if serving is None:
        served = rxs * (scenario.users.serving_stripes or layout.stripes)
    else:
        served = math.ceil(int(serving.sum()) * scenario.users.turn_share)
    return min(rxs, _stripe_antennas(scenario) + math.ceil(_BUSIEST_OVER_MEAN * served / layout.stripes))


def _refuse_past(limit: int, count: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{count:,} {what}: the limit is {limit:,}. Make the scenario smaller.")
