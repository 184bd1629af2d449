"""The sections of a scenario: each key with its type, default and range. docs/scenarios.md explains them.

These are plain dataclasses, so that a cluster worker needs only NumPy to receive one.
"""

from dataclasses import dataclass, field
from typing import Literal, TypeVar

from stripenet.contract.catalogue import is_built_in_format
from stripenet.contract.public import EXACT, Message

MAX_TXS = 20_000
MAX_STRIPES = 2_000
MAX_RXS = 2_000
MAX_ANTENNAS = 256
MAX_SAMPLES = 1_000_000
MAX_STEPS = 1_000_000
MAX_SPEED_M_S = 200

Axis = Literal["sample", "rx", "tx", "antenna", "tx*antenna", "rx_antenna", "drop", "step", "part"]
Constraint = Literal["sum", "per-tx", "per-tx-lowered", "per-tx-optimal"]

EXACT_FORMATS = {"fronthaul.format": EXACT, "fronthaul.matrix_format": EXACT}

_T = TypeVar("_T")


def within(default: _T, low: float, high: float) -> _T:
    """A key whose number, or each number of whose list, lies in [low, high]."""
    return field(default=default, metadata={"range": (low, high)})


@dataclass(frozen=True)
class Layout:
    """The keys of [layout]: where the TXs are, and how they are cabled into stripes."""

    shape: Literal["grid", "ring", "file"] = "grid"
    area_m: tuple[float, float] = within((100.0, 50.0), 0.01, 1e6)
    radius_m: float = within(60.0, 0.01, 1e6)
    path: str | None = None
    stripes: int = within(5, 1, MAX_STRIPES)
    txs_per_stripe: int | tuple[int, ...] = within(20, 1, MAX_TXS)
    antennas: int = within(1, 1, MAX_ANTENNAS)
    height_m: float = within(7.0, 0, 1e4)
    wiring: Literal["chain", "middle", "star"] = "chain"
    rows: int = within(1, 1, MAX_TXS)
    outline_m: tuple[tuple[float, float], ...] | str | None = within(None, -1e8, 1e8)  # its corners, or their table
    walls: str | None = None


@dataclass(frozen=True)
class Users:
    """The keys of [users]: where the RXs are, and which stripes serve them."""

    count: int = within(10, 1, MAX_RXS)
    radius_m: float = within(50.0, 0, 1e6)
    path: str | None = None
    positions_m: tuple[tuple[float, ...], ...] | None = within(None, -1e8, 1e8)
    service: Literal["closest", "strongest", "listed"] | None = None
    serving_stripes: int | None = within(None, 1, MAX_STRIPES)
    serving: tuple[tuple[int | str, ...], ...] | None = None
    weights: tuple[float, ...] | None = within(None, 0, 1e100)
    active: int | None = within(None, 1, MAX_RXS)

    @property
    def at_once(self) -> int:
        """K: the number of RXs in a drop."""
        return self.active or self.count

    @property
    def take_turns(self) -> bool:
        """Whether a drop has only some of the RXs."""
        return self.at_once < self.count

    @property
    def turn_share(self) -> float:
        """The share of the time in which an RX is active, if all take turns."""
        return self.at_once / self.count


@dataclass(frozen=True)
class Channel:
    """The keys of [channel]: the propagation model, or the file of channels and how to read it."""

    model: Literal["inf-dh", "umi", "file", "gains"] = "inf-dh"
    carrier_ghz: float = within(4.9, 0.01, 1000)
    bandwidth_mhz: float = within(100.0, 0.001, 1e5)
    noise_figure_db: float = within(7.0, 0, 100)
    shadowing_db: float = within(4.0, 0, 30)
    shadowing_rx_distance_m: float = within(0.0, 0, 1e6)
    shadowing_tx_distance_m: float = within(0.0, 0, 1e6)
    rician_k: float = within(6.0, 0, 1e12)
    los_phase: Literal["zero", "geometric"] = "zero"
    angular_spread_deg: float | None = within(None, 0, 90)
    scattering: Literal["small-angle", "exact"] = "small-angle"
    path: str | None = None
    preset: Literal["cell-free-book", "sionna", "sionna-rt", "deepmimo", "quadriga"] | None = None
    array: str | None = None
    estimate_array: str | None = None
    covariance_array: str | None = None
    serving_array: str | None = None
    axes: tuple[Axis | tuple[str, Axis], ...] | None = None  # in order, or by the file's names: see axes_table.py
    scale: Literal["normalised", "physical"] | None = None
    fft_size: int | None = within(None, 1, 2**20)
    training_samples: int | None = within(None, 1, MAX_SAMPLES)
    split: Literal["halves", "alternate"] | None = None  # None leaves it to the preset
    imaginary_array: str | None = None
    missing: Literal["refuse", "skip"] = "refuse"
    tx_order: Literal["stripes", "rows"] = "stripes"
    gain_unit: Literal["db", "loss-db", "linear"] = "db"

    @property
    def from_file(self) -> bool:
        """Whether the user's file holds the channels or their gains, in place of a model of the path loss."""
        return self.model in ("file", "gains")

    @property
    def is_normalised(self) -> bool:
        """Whether the channels come from a file in which they are already over the noise."""
        physical = self.scale == "physical" if self.scale else self.preset not in (None, "cell-free-book")
        return self.from_file and not physical


@dataclass(frozen=True)
class Estimation:
    """The keys of [estimation]: what the TXs know of the channels."""

    method: Literal["paper", "pilots"] = "paper"
    known: Literal["served", "all"] = "served"
    pilots: int | None = within(None, 1, 100_000)
    pilot_mw: float = within(100.0, 1e-9, 1e9)
    assignment: Literal["greedy", "round-robin"] | tuple[int, ...] = within("greedy", 0, 100_000)
    delay_ms: float = within(0.0, 0, 1e3)
    doppler: Literal["predicted", "ignored"] = "predicted"


@dataclass(frozen=True)
class Power:
    """The keys of [power]: the power limits, and the goal of power control."""

    per_tx_mw: float = within(1.0, 1e-9, 1e9)
    constraints: tuple[Constraint, ...] = ("sum", "per-tx")
    fairness: Literal["weights", "max-min", "sum-rate", "proportional"] = "weights"
    max_rounds: int = within(100, 1, 10_000)
    per_rx_mw: float | None = within(None, 1e-9, 1e9)

    @property
    def reweights(self) -> bool:
        """Whether power control moves the RXs' weights."""
        return self.fairness != "weights"


@dataclass(frozen=True)
class Samples:
    """The keys of [samples]: how many coherence blocks and symbols each drop draws."""

    training: int = within(200, 1, MAX_SAMPLES)
    evaluation: int = within(200, 1, MAX_SAMPLES)
    reuse: bool = False
    symbols: int = within(12, 1, 100_000)
    traced_drops: int | None = within(None, 1, 1_000_000)
    modulation: Literal["gaussian", "qpsk"] | None = None  # None leaves it to `Scenario.modulation_of`

    @property
    def set_sizes(self) -> tuple[int, ...]:
        """The blocks in each distinct set of samples."""
        return (self.evaluation,) if self.reuse else (self.training, self.evaluation)


@dataclass(frozen=True)
class Fronthaul:
    """The keys of [fronthaul]: the cable, its wire formats, and the channel uses that it must carry."""

    format: str = EXACT  # a name; until it is loaded, also a file or a class
    matrix_format: str = EXACT
    line_rate_gbps: float = within(25.0, 1e-6, 1e6)
    hop_m: float | None = within(None, 0, 1e6)
    cable_ns_per_m: float = within(5.0, 0, 1e3)
    processing_us: float = within(1.0, 0, 1e6)
    header_bytes: int = within(50, 0, 100_000)
    vectors_per_frame: int = within(12, 1, 1_000_000)
    subcarriers: int = within(3276, 1, 1_000_000)  # band.py sets this and the next, unless the user does
    symbols_per_s: float = within(28_000.0, 1, 1e9)
    block_subcarriers: int = within(12, 1, 1_000_000)
    block_symbols: int = within(14, 1, 1_000_000)
    refresh_ms: float = within(100.0, 0.001, 1e9)
    latency_budget_us: float = within(100.0, 0, 1e9)
    subspace: Literal["full", "exact"] | int = within("full", 0, MAX_RXS)
    rounding: Literal["nearest", "truncate", "truncate-centred"] = "nearest"
    mtu_bytes: int = within(9000, 64, 2**31)

    @property
    def exact(self) -> bool:
        """Whether the cable rounds nothing."""
        return self.format == EXACT and self.matrix_format == EXACT

    @property
    def uses_per_block(self) -> int:
        """The channel uses in a coherence block of the real band."""
        return self.block_subcarriers * self.block_symbols

    @property
    def own_formats(self) -> dict[str, str]:
        """The formats that are the user's own, by dotted key."""
        formats = zip(EXACT_FORMATS, (self.format, self.matrix_format), strict=True)
        return {key: format for key, format in formats if not is_built_in_format(format)}

    def format_of(self, message: Message) -> str:
        """Returns the wire format in which a message is sent with the data."""
        return {"use": self.format, "block": self.matrix_format}.get(message.per, EXACT)


@dataclass(frozen=True)
class Hardware:
    """The keys of [hardware]: the errors of the TXs' radios."""

    phase_error_deg: float = within(0.0, 0, 360)
    evm_percent: float = within(0.0, 0, 100)
    peak_db: float | None = within(None, -30, 60)
    phase_drift_deg: float = within(0.0, 0, 360)


@dataclass(frozen=True)
class Faults:
    """The keys of [faults]: dead TXs, cut cables and lost frames."""

    dead_txs: tuple[str, ...] = ()
    cuts: tuple[str, ...] = ()
    tx_failure: float = within(0.0, 0, 1)
    frame_loss: float = within(0.0, 0, 1)
    retrain: bool = False

    @property
    def silence(self) -> bool:
        """Whether TXs can fall silent."""
        return bool(self.dead_txs or self.cuts or self.tx_failure)

    @property
    def unplanned(self) -> bool:
        """Whether TXs fall silent after the training, so that the precoders still count on them."""
        return self.silence and not self.retrain


@dataclass(frozen=True)
class Motion:
    """The keys of [motion]: how the RXs move within a drop, and how the nodes follow them."""

    speed_m_s: float = within(0.0, 0, MAX_SPEED_M_S)
    steps: int = within(1, 1, MAX_STEPS)
    forgetting: float = within(1.0, 0, 1)
    training: int | None = within(None, 1, MAX_SAMPLES)

    @property
    def tracks(self) -> bool:
        """Whether the nodes carry their statistics from step to step."""
        return self.forgetting < 1 and self.steps > 1


@dataclass(frozen=True)
class Throughput:
    """The keys of [throughput], which turn rates into Mb/s."""

    downlink_share: float = within(0.75, 0, 1)
    overhead: float | None = within(None, 0, 1)


@dataclass(frozen=True)
class Energy:
    """The keys of [energy]: the model of the watts that the network takes."""

    preset: Literal["ngo", "o-ran"] | None = None
    efficiency: float | None = within(None, 0.001, 1)
    antenna_w: float | None = within(None, 0, 1e6)
    node_w: float | None = within(None, 0, 1e6)
    pj_per_op: float | None = within(None, 0, 1e6)
    w_per_gbps: float | None = within(None, 0, 1e6)


@dataclass(frozen=True)
class Prices:
    """The keys of [prices]: what the parts of an installation cost, in the user's own currency."""

    tx: float | None = within(None, 0, 1e12)
    antenna: float | None = within(None, 0, 1e12)
    master: float | None = within(None, 0, 1e12)
    cable_per_m: float | None = within(None, 0, 1e12)
    link_per_gbps: float | None = within(None, 0, 1e12)

    @property
    def any_given(self) -> bool:
        return self != Prices()
