"""The driver's orders to the air around a stripe, and its reports."""

from typing import NamedTuple

from stripenet.common.arrays import Complex, Flags, Real
from stripenet.common.budget import Budget
from stripenet.emulation.transport.frame_handling import Carriage
from stripenet.protocol.messages import Conduct, Precoding, Scene
from stripenet.radio.effective_channel import Part
from stripenet.radio.meter import Reading, Stray
from stripenet.radio.stripe import Stripe


class Illuminate(NamedTuple):
    """Begins a step of a drop."""

    scene: Scene
    stripe: Stripe
    serving: Flags
    budgets: dict[str, Budget]  # by design
    conduct: Conduct
    carriage: Carriage | None


class Break(NamedTuple):
    scene: Scene
    dead: Flags  # (M,)
    cut_off: Flags


class Broadcast(NamedTuple):
    """The RXs send on the uplink, with the powers of each set of precoders."""

    scene: Scene
    rx_mw: dict[Precoding, Real]


class CollectProbes(NamedTuple):
    scene: Scene
    blocks: str
    with_precoders: bool
    for_the_meter: bool  # data will follow, and is held against these precoders


class CollectData(NamedTuple):
    scene: Scene
    backoffs: dict[Precoding, tuple[float, ...]]  # each gives a signal of its own, since clipping depends on it
    powers: dict[Precoding, Real]  # of the served RXs


class Probed(NamedTuple):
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
    readings: list[tuple[float, int, Reading]]  # each with its backoff and its stripe


class Combined(NamedTuple):
    precoding: Precoding
    stripe: int
    symbols: Complex  # (S, served RXs, T)
    stray: Stray
