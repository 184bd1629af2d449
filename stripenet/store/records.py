"""What a finished drop hands to the store."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import NDArray

from stripenet.common.arrays import Flags, Real
from stripenet.common.teams import Team


class Rate(NamedTuple):
    """A row of the table `rates`: one RX at one step. Rates are in b/s/Hz, and docs/outputs.md defines each."""

    drop: int
    scheme: str
    link: str
    power: str
    rx: int  # its number in the list of all RXs, active or not
    rate: float
    measured_rate: float | None
    mse: float
    source: str  # "protocol" or "solver"
    step: int = 0
    ergodic_rate: float | None = None
    net_rate: float | None = None
    ideal_rate: float | None = None
    achieved_rate: float | None = None
    rx_mw: float | None = None  # on the uplink


class TxPower(NamedTuple):
    drop: int
    scheme: str
    power: str
    tx_mw: Real  # (L,)


class Operations(NamedTuple):
    """Each node's multiply-adds for one design on one link, as means over a drop's steps."""

    drop: int
    scheme: str
    power: str
    link: str
    macs: Real  # (nodes, 3): per use, per block and per refresh
    uncounted: str | None  # why they are NaN


class Search(NamedTuple):
    """How a run of power control ended."""

    drop: int
    scheme: str
    power: str
    rounds: int
    converged: bool
    excess_power: float
    rate_spread: float
    step: int = 0


class IdleHop(NamedTuple):
    """One block's frame on its way along an idle stripe."""

    round: int
    scheme: str
    power: str
    kind: str
    src: str
    dst: str
    payload_bytes: int
    latency_us: float
    arrival_us: float  # since its pass began
    clock_error_us: float


@dataclass
class StepResult:
    """All that one step of a drop has given. Without motion, a drop has only one step."""

    drop: int
    rxs_m: Real | None
    serving: Flags
    step: int = 0
    silent_txs: list[int] = field(default_factory=list)
    estimated: list[int] = field(default_factory=list)  # RXs, by stripe
    planned_teams: list[Team] = field(default_factory=list)  # before any fault, where TXs can fall silent
    rates: list[Rate] = field(default_factory=list)
    tx_powers: list[TxPower] = field(default_factory=list)
    searches: list[Search] = field(default_factory=list)
    operations: list[Operations] = field(default_factory=list)  # in the last step of a traced drop
    hops: Sequence[Any] = ()  # named tuples, whose fields are columns of `messages`
    worker: int = 0  # tells apart the processes that ran drops side by side
    warnings: list[str] = field(default_factory=list)
    deviations: dict[str, float] = field(default_factory=dict)  # by scheme: how far its data was from its design
    # Only for `validate` and `export`: precoders and signals, by scheme, design and name. Never stored.
    evidence: dict[tuple[str, str, str], NDArray[Any]] = field(default_factory=dict)
