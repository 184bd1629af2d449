"""A node's watts, under a published model. docs/costs.md has the sources."""

from typing import NamedTuple

import numpy as np

from stripenet.common.arrays import Real
from stripenet.scenario.sections import Energy


class Watts(NamedTuple):
    """The terms of the power that the nodes draw, each with a value for each node."""

    radio_w: Real  # the amplifiers
    fixed_w: Real  # the antennas' circuits and the node, whatever they do
    computing_w: Real
    link_w: Real

    @property
    def total(self) -> Real:
        return self.radio_w + self.fixed_w + self.computing_w + self.link_w


class EnergyModel(NamedTuple):
    """The figures that turn what a node radiates, computes and sends into the watts that it draws."""

    efficiency: float  # of the amplifiers
    antenna_w: float
    node_w: float
    pj_per_op: float
    w_per_gbps: float

    def watts(self, radiated_mw: Real, antennas: Real, gops: Real, sent_gbps: Real) -> Watts:
        # Where operations are free, it does not matter that they were not counted.
        computing_w = self.pj_per_op * gops / 1e3 if self.pj_per_op else np.zeros(len(gops))
        return Watts(
            radio_w=radiated_mw / 1e3 / self.efficiency,
            fixed_w=antennas * self.antenna_w + self.node_w,
            computing_w=computing_w,
            link_w=self.w_per_gbps * sent_gbps,
        )


PRESETS = {
    "ngo": EnergyModel(efficiency=0.4, antenna_w=0.2, node_w=0.825, pj_per_op=0, w_per_gbps=0.25),
    # A node has an optical port of 7.7 W, and a processor that idles at 20.8 W. In the source, a radio's processor and
    # one in the cloud idle alike, so a master has one too.
    "o-ran": EnergyModel(efficiency=0.25, antenna_w=6.8, node_w=7.7 + 20.8, pj_per_op=411, w_per_gbps=0),
}


def energy_model(keys: Energy) -> EnergyModel | None:
    """The chosen preset, with the keys that override it. None without a preset."""
    if keys.preset is None:
        return None
    overrides = {name: getattr(keys, name) for name in EnergyModel._fields if getattr(keys, name) is not None}
    return PRESETS[keys.preset]._replace(**overrides)
