"""All that a node can receive or give out.

A `Packet` crosses the fronthaul. A command comes from the node's own antennas or from the core
network, and a report goes to the air; neither is fronthaul traffic.

Shapes use S coherence blocks, K RXs, N antennas and T channel uses per block.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import NDArray

from stripenet.common.arrays import Complex, Flags, Indices, Real
from stripenet.common.budget import Budget
from stripenet.common.wiring import Branches
from stripenet.contract.public import EXACT, Message


class ProtocolError(Exception):
    """A peer sent something that is not a valid frame, or that this node cannot be expecting."""


class DropId(NamedTuple):
    """Names a drop as it is, or its ideal twin, which has nothing imperfect. Nodes keep the two apart."""

    drop: int
    ideal: bool = False


class Precoding(NamedTuple):
    """Names one set of precoders: a scheme's, in one drop, for one of the scenario's `designs`."""

    drop_id: DropId
    scheme: str
    design: str  # the power constraint that they are designed for


class Packet(NamedTuple):
    """One message over one hop, with all its blocks."""

    precoding: Precoding
    message: Message
    phase: str  # "training", "probe" or "data"
    src: str  # the sender's name
    dst: str  # the receiver's
    data: NDArray[Any]
    format: str = EXACT
    lost: Flags | None = None  # the items that did not arrive: (S, T) per use, and (S,) per block


class Pass(NamedTuple):
    """A message's way along the whole stripe, or across to the other masters."""

    message: Message
    phase: str
    format: str = EXACT


class NodeSettings(NamedTuple):
    """How the nodes work in one step of a drop."""

    subspace: int | None = None  # how many singular vectors of the RXs' means a stripe keeps; None for K-vectors
    forgetting: float = 1.0  # below 1, statistics are tracked from step to step
    reweighting: bool = False  # power control moves the weights, so statistics are tracked only once it has ended
    lossy: bool = False  # frames can be lost, so a node keeps the means that stand in for them


@dataclass(frozen=True)
class Estimate:
    """To a TX: all that it will ever know of the channels, in one step of a drop."""

    drop_id: DropId
    estimated: Indices  # the RXs that have a row in each block
    training: Complex | None  # (S, estimated RXs, N); None when the evaluation blocks also train
    evaluation: Complex  # (S, estimated RXs, N)
    mean: Complex  # (K, N), which stands for the other RXs' rows
    error_covariance: Complex  # (K, N, N)
    budgets: Mapping[str, Budget]  # by design, before any power control
    served: Indices  # the RXs that its stripe serves
    own_mw: float  # its own power limit
    settings: NodeSettings
    random_key: bytes = b""  # for `tx.rng`; it tells nothing of the seed


@dataclass(frozen=True)
class Service:
    """To a master: which stripes serve each RX, in one step of a drop."""

    drop_id: DropId
    serving: Flags  # (K, stripes)
    estimated: Indices  # the RXs that its TXs estimate in each block
    blocks: tuple[int, ...]  # the counts of training and evaluation blocks; one count if they are the same blocks
    settings: NodeSettings
    random_key: bytes = b""


@dataclass(frozen=True)
class Forget:
    """To a node: this drop has ended, so all that is held for it can go."""

    drop_id: DropId


@dataclass(frozen=True)
class Fail:
    """To a node of a damaged stripe: what works, for the rest of this step."""

    drop_id: DropId
    dead: bool  # this TX itself has failed
    branches: Branches  # those of its cables that still lead to a working TX
    txs: Indices | None = None  # for the master: those that work


@dataclass(frozen=True)
class Mute:
    """To a master: for the rest of this step, these stripes have no TX left and send nothing."""

    drop_id: DropId
    stripes: tuple[int, ...]


@dataclass(frozen=True)
class Listen:
    """To a TX: what its antennas received on the uplink."""

    precoding: Precoding
    received: Complex  # (S, N, T)


@dataclass(frozen=True)
class Begin:
    """To a master and the TXs at its cables' ends: take these passes in turn. Only the master gets the arrays."""

    precoding: Precoding
    passes: tuple[Pass, ...]
    symbols: Complex | None = None  # for data down: (S, served RXs, T), already scaled by √p
    tuning: Real | None = None  # the RXs' powers, for a pass of power control


class Emission(NamedTuple):
    """From a TX to the air: what its antennas send."""

    precoding: Precoding
    position: int
    signal: Complex  # (S, N, T)
    multiplier: float  # σ, by which power control weighs this TX's power


class Decoded(NamedTuple):
    """From a master: its stripe's part of the estimated uplink symbols."""

    precoding: Precoding
    part: Complex  # (S, served RXs, T)


Command = Estimate | Service | Forget | Fail | Mute | Listen | Begin
Report = Emission | Decoded
Output = Packet | Report
