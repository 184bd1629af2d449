"""The driver's orders to the air around a stripe, and its reports."""

from typing import NamedTuple

from stripenet.common.arrays import Complex, Flags, Real
from stripenet.common.budget import Budget
from stripenet.emulation.transport.frame_handling import FrameHandling
from stripenet.protocol.messages import DropId, NodeSettings, Precoding
from stripenet.radio.effective_channel import Part
from stripenet.radio.meter import Deviation, MeterReading
from stripenet.radio.stripe import StripeChannel


class BeginStep(NamedTuple):
    """The order to draw a step's channels, and to brief the stripe's nodes."""

    drop_id: DropId
    stripe: StripeChannel
    serving: Flags
    budgets: dict[str, Budget]  # by design
    settings: NodeSettings
    handling: FrameHandling | None


class ApplyFaults(NamedTuple):
    """The order to tell the stripe's nodes which TXs have fallen silent."""

    drop_id: DropId
    dead: Flags  # (M,)
    cut_off: Flags


class Broadcast(NamedTuple):
    """The order that the RXs send on the uplink, with the powers of each set of precoders."""

    drop_id: DropId
    rx_mw: dict[Precoding, Real]


class CollectProbes(NamedTuple):
    """The order to report the last probes, as `Probed`."""

    drop_id: DropId
    blocks: str  # "training" or "evaluation"
    with_precoders: bool
    for_the_meter: bool  # data will follow, and is held against these precoders


class CollectData(NamedTuple):
    """The order to report the data that was sent, as `Heard` and `Combined`."""

    drop_id: DropId
    backoffs: dict[Precoding, tuple[float, ...]]  # each gives a signal of its own, since clipping depends on it
    powers: dict[Precoding, Real]  # of the served RXs


class Probed(NamedTuple):
    """What a probe showed of one stripe's precoders or combiners."""

    precoding: Precoding
    link: str
    stripe: int
    part: Part
    multipliers: Real  # σ, (M,)
    precoders: Complex | None  # (S, M, N, served RXs)


class Heard(NamedTuple):
    """What the RXs hear of some stripes, with no noise."""

    precoding: Precoding
    stripe: int  # the first of them
    signals: dict[float, Complex]  # (S, K, T), by backoff
    readings: list[tuple[float, int, MeterReading]]  # each with its backoff and its stripe


class Combined(NamedTuple):
    """One master's part of the estimates of the uplink symbols."""

    precoding: Precoding
    stripe: int
    symbols: Complex  # (S, served RXs, T)
    deviation: Deviation
