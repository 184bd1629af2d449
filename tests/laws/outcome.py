"""What a scenario gives, with no run folder, and how two such outcomes are compared."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from stripenet.engines.engine import Options
from stripenet.engines.in_process import compute
from stripenet.radio.stripe import StripeChannel
from stripenet.radio.world import World

DESIGNED = ("rate", "mse", "ergodic_rate", "net_rate")
ACHIEVED = (*DESIGNED, "achieved_rate", "tx_mw")
EVERYTHING = (*ACHIEVED, "measured_rate")
_COLUMNS = (*DESIGNED, "measured_rate", "achieved_rate", "ideal_rate", "rx_mw")
# Rounding errors of 1e-16 grow with the condition of the matrices, which is about the SNR: up to 1e8 on these sites.
ROUNDING = 1e-6
SIGMAS = 5  # passed by chance less than once in a million


class Label(NamedTuple):
    drop: int
    step: int
    scheme: str
    link: str
    power: str


@dataclass
class Outcome:
    world: World
    curves: dict = field(default_factory=dict)  # by Label and column: (K,), or (L,) for "tx_mw". NaN is empty.
    silent: dict = field(default_factory=dict)  # by drop, the indices of TXs
    rx_mw: dict = field(default_factory=dict)  # by drop and step: the powers of each uplink that was on the air
    unsettled: set = field(default_factory=set)  # the drops and schemes in which a search ran out of rounds
    hops: list = field(default_factory=list)

    def of(self, **wanted):
        """The curves whose labels have these values."""
        return {label: curve for label, curve in self.curves.items() if label._replace(**wanted) == label}


def observe(world, solver=False):
    outcome, heard = Outcome(world), StripeChannel.heard

    def listening(stripe, channel, sent):
        moment = stripe.context.streams.drop, stripe.context.streams.step
        outcome.rx_mw.setdefault(moment, set()).add(tuple((np.abs(sent) ** 2).mean(axis=(0, 2))))
        return heard(stripe, channel, sent)

    with patch.object(StripeChannel, "heard", listening):
        for result in compute(world, range(world.scenario.drops), Options(solver=solver)):
            outcome.curves |= _curves(result)
            outcome.silent[result.drop] = result.silent_txs
            outcome.unsettled |= {(row.drop, row.scheme) for row in result.searches if not row.converged}
            outcome.hops += result.hops
    return outcome


def _curves(result):
    rows, curves = defaultdict(list), {}
    for row in result.rates:
        rows[Label(result.drop, result.step, row.scheme, row.link, row.power)].append(row)
    for label, own in rows.items():
        curves[label] = {name: np.array([getattr(row, name) for row in own], float) for name in _COLUMNS}
    for row in result.tx_powers:
        curves[Label(result.drop, result.step, row.scheme, "downlink", row.power)]["tx_mw"] = row.tx_mw
    return curves


def assert_same(found, expected, columns=EVERYTHING, tolerance=ROUNDING, **relabelled):
    """Each curve of `found` against that of `expected` with its label. Powers count relative to the largest."""
    assert found, "there is nothing to compare"
    for label, curve in found.items():
        other = expected[label._replace(**relabelled)]
        for name in (name for name in columns if name in curve):
            scale = max(other[name].max(), 1e-12) if name == "tx_mw" else 1
            same = np.isclose(curve[name], other[name], tolerance * (name == "mse"), tolerance * scale, equal_nan=True)
            assert same.all(), f"{name} of {label} is {curve[name]}, against {other[name]}"
