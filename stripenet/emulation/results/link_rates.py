"""A design's rates and powers: as designed, from its probe, and as achieved, from its data and the meter."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stripenet.common.arrays import Real
from stripenet.emulation.results.design import Design
from stripenet.radio import hardware, rates
from stripenet.radio.meter import Deviation, metered_mw


class LinkRates(NamedTuple):
    """What a design gives on one link under one power constraint. Rates are (K,), in b/s/Hz."""

    link: str
    constraint: str
    rate: Real
    mse: Real
    ergodic: Real
    measured: Real | None = None  # None where no data was sent
    deviation: Deviation = Deviation()
    tx_mw: Real | None = None  # (L,), on the downlink
    turned_down: bool = False  # a fault made the TXs send less than designed, to keep their limit

    @property
    def achieved(self) -> Real | None:
        """The rates that the RXs really get. If the data was the design's, `rate` gives them with less error."""
        return self.measured if self.deviation.counts or self.turned_down else self.rate


def curves(design: Design) -> Iterator[LinkRates]:
    """A design's rates on the downlink under each constraint, and then on the uplink."""
    scenario = design.snapshot.scenario
    yield from (_downlink(design, constraint) for constraint in scenario.constraints_of(design.name))
    if "uplink" in scenario.links_of(design.name):
        yield _uplink(design)


def _downlink(design: Design, constraint: str) -> LinkRates:
    """The downlink's rates. Each TX divides its signal by ν, which to an RX is the same as ν² times the noise."""
    planned = design.downlink.allocation
    backoff = design.backoff(constraint)
    curve = LinkRates(
        "downlink", constraint, planned.downlink_rates(backoff), planned.mse, planned.downlink_ergodic(backoff)
    )
    data = design.data_under(constraint)
    if data is None:
        tx_mw = planned.tx_mw * ~design.snapshot.damage.silent
        return curve._replace(tx_mw=tx_mw / design.backoff_on_air(constraint, tx_mw))

    tx_mw = metered_mw(data.reading, planned.tx_mw, hardware.peak_mw(design.snapshot.scenario, data.backoff))
    on_air = design.backoff_on_air(constraint, tx_mw)  # whatever raised the power, the limit holds
    data.reception = data.reception or design.reception("downlink", data.heard)
    return curve._replace(
        measured=_where_served(curve, data.reception.rates(on_air)),
        deviation=data.reading.deviation,
        tx_mw=tx_mw / on_air,
        turned_down=design.snapshot.surprised and not math.isclose(on_air, backoff),
    )


def _uplink(design: Design) -> LinkRates:
    planned = design.uplink.allocation
    data = design.uplink_data
    curve = LinkRates("uplink", "sum", rates.rate(planned.uplink_sinr), planned.mse, planned.uplink_ergodic)
    if data is None:
        return curve
    measured = design.reception("uplink", data.decoded).rates(noise=0)
    return curve._replace(measured=_where_served(curve, measured), deviation=data.deviation)


def _where_served(curve: LinkRates, measured: Real) -> Real:
    """The measured rates, with 0 for an RX with no power, which has only chance correlation to measure."""
    return np.where(curve.rate > 0, measured, 0)
