"""Every scenario key, with its type, default and range. docs/scenarios.md explains them.

These are plain dataclasses, so that a cluster worker needs only NumPy to receive one.
"""

from dataclasses import dataclass, field, is_dataclass, replace
from typing import Any, Literal, TypeVar, get_args

from stripenet.contract.catalogue import BUILT_IN, DEFAULT, built_in_code, is_built_in_format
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

OWN_UPLINK = "per-rx"  # the name of the uplink's design, where it has one of its own
EXACT_FORMATS = {"fronthaul.format": EXACT, "fronthaul.matrix_format": EXACT}
NOT_KEYS = ("parameters", "given", "declared", "own_combiners")  # fields of a Scenario that are no keys of the schema

_FLOAT_FORMATS = {EXACT, "complex64"}
_T = TypeVar("_T")


def _within(default: _T, low: float, high: float) -> _T:
    """A key whose number, or each number of whose list, lies in [low, high]."""
    return field(default=default, metadata={"range": (low, high)})


@dataclass(frozen=True)
class Layout:
    """The keys of [layout]: where the TXs are, and how they are cabled into stripes."""

    shape: Literal["grid", "ring", "file"] = "grid"
    area_m: tuple[float, float] = _within((100.0, 50.0), 0.01, 1e6)
    radius_m: float = _within(60.0, 0.01, 1e6)
    path: str | None = None
    stripes: int = _within(5, 1, MAX_STRIPES)
    txs_per_stripe: int | tuple[int, ...] = _within(20, 1, MAX_TXS)
    antennas: int = _within(1, 1, MAX_ANTENNAS)
    height_m: float = _within(7.0, 0, 1e4)
    wiring: Literal["chain", "middle", "star"] = "chain"
    rows: int = _within(1, 1, MAX_TXS)
    outline_m: tuple[tuple[float, float], ...] | str | None = _within(None, -1e8, 1e8)  # its corners, or their table
    walls: str | None = None


@dataclass(frozen=True)
class Users:
    """The keys of [users]: where the RXs are, and which stripes serve them."""

    count: int = _within(10, 1, MAX_RXS)
    radius_m: float = _within(50.0, 0, 1e6)
    path: str | None = None
    positions_m: tuple[tuple[float, ...], ...] | None = _within(None, -1e8, 1e8)
    service: Literal["closest", "strongest", "listed"] | None = None
    serving_stripes: int | None = _within(None, 1, MAX_STRIPES)
    serving: tuple[tuple[int | str, ...], ...] | None = None
    weights: tuple[float, ...] | None = _within(None, 0, 1e100)
    active: int | None = _within(None, 1, MAX_RXS)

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
    carrier_ghz: float = _within(4.9, 0.01, 1000)
    bandwidth_mhz: float = _within(100.0, 0.001, 1e5)
    noise_figure_db: float = _within(7.0, 0, 100)
    shadowing_db: float = _within(4.0, 0, 30)
    shadowing_rx_distance_m: float = _within(0.0, 0, 1e6)
    shadowing_tx_distance_m: float = _within(0.0, 0, 1e6)
    rician_k: float = _within(6.0, 0, 1e12)
    los_phase: Literal["zero", "geometric"] = "zero"
    angular_spread_deg: float | None = _within(None, 0, 90)
    scattering: Literal["small-angle", "exact"] = "small-angle"
    path: str | None = None
    preset: Literal["cell-free-book", "sionna", "sionna-rt", "deepmimo", "quadriga"] | None = None
    array: str | None = None
    estimate_array: str | None = None
    covariance_array: str | None = None
    serving_array: str | None = None
    axes: tuple[Axis | tuple[str, Axis], ...] | None = None  # in order, or by the file's names: see axes_table.py
    scale: Literal["normalised", "physical"] | None = None
    fft_size: int | None = _within(None, 1, 2**20)
    training_samples: int | None = _within(None, 1, MAX_SAMPLES)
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
    pilots: int | None = _within(None, 1, 100_000)
    pilot_mw: float = _within(100.0, 1e-9, 1e9)
    assignment: Literal["greedy", "round-robin"] | tuple[int, ...] = _within("greedy", 0, 100_000)
    delay_ms: float = _within(0.0, 0, 1e3)
    doppler: Literal["predicted", "ignored"] = "predicted"


@dataclass(frozen=True)
class Power:
    """The keys of [power]: the power limits, and the goal of power control."""

    per_tx_mw: float = _within(1.0, 1e-9, 1e9)
    constraints: tuple[Constraint, ...] = ("sum", "per-tx")
    fairness: Literal["weights", "max-min", "sum-rate", "proportional"] = "weights"
    max_rounds: int = _within(100, 1, 10_000)
    per_rx_mw: float | None = _within(None, 1e-9, 1e9)

    @property
    def reweights(self) -> bool:
        """Whether power control moves the RXs' weights."""
        return self.fairness != "weights"


@dataclass(frozen=True)
class Samples:
    """The keys of [samples]: how many coherence blocks and symbols each drop draws."""

    training: int = _within(200, 1, MAX_SAMPLES)
    evaluation: int = _within(200, 1, MAX_SAMPLES)
    reuse: bool = False
    symbols: int = _within(12, 1, 100_000)
    traced_drops: int | None = _within(None, 1, 1_000_000)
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
    line_rate_gbps: float = _within(25.0, 1e-6, 1e6)
    hop_m: float | None = _within(None, 0, 1e6)
    cable_ns_per_m: float = _within(5.0, 0, 1e3)
    processing_us: float = _within(1.0, 0, 1e6)
    header_bytes: int = _within(50, 0, 100_000)
    vectors_per_frame: int = _within(12, 1, 1_000_000)
    subcarriers: int = _within(3276, 1, 1_000_000)  # band.py sets this and the next, unless the user does
    symbols_per_s: float = _within(28_000.0, 1, 1e9)
    block_subcarriers: int = _within(12, 1, 1_000_000)
    block_symbols: int = _within(14, 1, 1_000_000)
    refresh_ms: float = _within(100.0, 0.001, 1e9)
    latency_budget_us: float = _within(100.0, 0, 1e9)
    subspace: Literal["full", "exact"] | int = _within("full", 0, MAX_RXS)
    rounding: Literal["nearest", "truncate", "truncate-centred"] = "nearest"
    mtu_bytes: int = _within(9000, 64, 2**31)

    @property
    def exact(self) -> bool:
        """Whether the cable rounds nothing."""
        return self.format == EXACT and self.matrix_format == EXACT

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

    phase_error_deg: float = _within(0.0, 0, 360)
    evm_percent: float = _within(0.0, 0, 100)
    peak_db: float | None = _within(None, -30, 60)
    phase_drift_deg: float = _within(0.0, 0, 360)


@dataclass(frozen=True)
class Faults:
    """The keys of [faults]: dead TXs, cut cables and lost frames."""

    dead_txs: tuple[str, ...] = ()
    cuts: tuple[str, ...] = ()
    tx_failure: float = _within(0.0, 0, 1)
    frame_loss: float = _within(0.0, 0, 1)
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

    speed_m_s: float = _within(0.0, 0, MAX_SPEED_M_S)
    steps: int = _within(1, 1, MAX_STEPS)
    forgetting: float = _within(1.0, 0, 1)
    training: int | None = _within(None, 1, MAX_SAMPLES)

    @property
    def tracks(self) -> bool:
        """Whether the nodes carry their statistics from step to step."""
        return self.forgetting < 1 and self.steps > 1


@dataclass(frozen=True)
class Throughput:
    """The keys of [throughput], which turn rates into Mb/s."""

    downlink_share: float = _within(0.75, 0, 1)
    overhead: float | None = _within(None, 0, 1)


@dataclass(frozen=True)
class Energy:
    """The keys of [energy]: the model of the watts that the network takes."""

    preset: Literal["ngo", "o-ran"] | None = None
    efficiency: float | None = _within(None, 0.001, 1)
    antenna_w: float | None = _within(None, 0, 1e6)
    node_w: float | None = _within(None, 0, 1e6)
    pj_per_op: float | None = _within(None, 0, 1e6)
    w_per_gbps: float | None = _within(None, 0, 1e6)


@dataclass(frozen=True)
class Prices:
    """The keys of [prices]: what the parts of an installation cost, in the user's own currency."""

    tx: float | None = _within(None, 0, 1e12)
    antenna: float | None = _within(None, 0, 1e12)
    master: float | None = _within(None, 0, 1e12)
    cable_per_m: float | None = _within(None, 0, 1e12)
    link_per_gbps: float | None = _within(None, 0, 1e12)

    @property
    def any_given(self) -> bool:
        return self != Prices()


# These keys change no stored number: Mb/s, watts and the price are derived when a run is read.
_COST_SECTIONS = {"throughput": Throughput(), "energy": Energy(), "prices": Prices()}
COST_KEYS = tuple(f"{section}.{key}" for section, keys in _COST_SECTIONS.items() for key in vars(keys))


@dataclass(frozen=True)
class Scenario:
    """All that the user asked for, with a default for each key that was left out.

    The key `power.per_tx_mw` is the attribute of that path. The methods say what follows from several keys together.
    """

    name: str = "scenario"
    seed: int = _within(1, 0, 2**63 - 1)
    drops: int = _within(10, 1, 1_000_000)
    schemes: tuple[str, ...] = DEFAULT  # names; until they are loaded, also files, classes and functions
    links: tuple[Literal["downlink", "uplink"], ...] = ("downlink",)
    layout: Layout = Layout()
    users: Users = Users()
    channel: Channel = Channel()
    estimation: Estimation = Estimation()
    power: Power = Power()
    samples: Samples = Samples()
    fronthaul: Fronthaul = Fronthaul()
    hardware: Hardware = Hardware()
    faults: Faults = Faults()
    motion: Motion = Motion()
    throughput: Throughput = Throughput()
    energy: Energy = Energy()
    prices: Prices = Prices()
    # The rest are not keys of the schema.
    parameters: dict[str, Any] = field(default_factory=dict)  # by "SCHEME.NAME"
    given: frozenset[str] = field(default=frozenset(), compare=False)  # tells the user's choice from a default
    declared: dict[str, tuple[Message, ...]] = field(default_factory=dict, compare=False)  # by loaded scheme
    own_combiners: bool = field(default=False, compare=False)  # some scheme's combiners are not its precoders

    def messages_of(self, scheme: str) -> tuple[Message, ...]:
        """Returns a scheme's messages in the order of sending. A scheme that runs in the solver has none."""
        return self.declared[scheme] if scheme in self.declared else _built_in_messages(scheme)

    def traces(self, drop: int) -> bool:
        """Whether a drop's frames are logged."""
        return self.samples.traced_drops is None or drop < self.samples.traced_drops

    def rounds(self, scheme: str) -> bool:
        """Whether some of a scheme's data crosses the cable in a format that is not exact."""
        return any(self.fronthaul.format_of(message) != EXACT for message in self.messages_of(scheme))

    def rounds_or_clips(self, scheme: str, link: str) -> bool:
        """Whether a scheme's data on a link meets a format that is coarser than a float, or a TX's peak."""
        formats = {self.fronthaul.format_of(message) for message in self.messages_of(scheme)}
        is_rounded = not formats <= _FLOAT_FORMATS
        is_clipped = link == "downlink" and self.hardware.peak_db is not None
        return is_rounded or is_clipped

    @property
    def needs_gaussian_symbols(self) -> bool:
        """Whether QPSK would flatter the data of any scheme on any link."""
        return any(self.rounds_or_clips(scheme, link) for scheme in self.schemes for link in self.links)

    def modulation_of(self, scheme: str, link: str) -> str:
        """The symbols that a scheme sends on a link.

        The hardening bound is for Gaussian symbols. On a linear path QPSK gives the same bound, with less sampling
        error. But QPSK has four points and no peaks, so it would flatter a path that rounds or clips.
        """
        if self.samples.modulation:
            return self.samples.modulation
        return "gaussian" if self.rounds_or_clips(scheme, link) else "qpsk"

    @property
    def protocol_schemes(self) -> tuple[str, ...]:
        """The schemes that run as a protocol on the cable, and not in the solver."""
        return tuple(scheme for scheme in self.schemes if self.messages_of(scheme))

    @property
    def designs(self) -> tuple[str, ...]:
        """The sets of precoders that each scheme needs. The constraint `per-tx` uses those of `sum`."""
        return tuple(design for design in (*get_args(Constraint), OWN_UPLINK) if self.links_of(design))

    @property
    def uplink_design(self) -> str:
        """The uplink's design. It is `sum`, unless the RXs' powers are not those of that downlink's dual."""
        retrained = self.faults.silence and self.faults.retrain
        searched_apart = self.own_combiners and self.power.reweights  # the downlink's weights would not suit them
        apart = self.power.per_rx_mw is not None or retrained or searched_apart
        return OWN_UPLINK if apart and self.constraints_of("sum") else "sum"

    def searches(self, design: str) -> bool:
        """Whether a design takes rounds of power control."""
        return design.startswith("per-tx") or self.power.reweights

    def constraints_of(self, design: str) -> tuple[str, ...]:
        """The downlink's constraints that a design answers."""
        if "downlink" not in self.links:
            return ()
        return tuple(constraint for constraint in self.power.constraints if design_of(constraint) == design)

    def links_of(self, design: str) -> tuple[str, ...]:
        """Returns the links that use a design's precoders."""
        links = []
        if self.constraints_of(design):
            links.append("downlink")
        if "uplink" in self.links and design == self.uplink_design:
            links.append("uplink")
        return tuple(links)

    @property
    def pilot_share(self) -> float:
        """The share of a coherence block that the pilots take. It is 0 where the estimates need none."""
        if self.estimation.method != "pilots":
            return 0.0
        block = self.fronthaul.block_subcarriers * self.fronthaul.block_symbols
        return min(1.0, (self.estimation.pilots or self.users.at_once) / block)

    @property
    def ages(self) -> bool:
        """Whether the RXs move between the pilot and the data."""
        return self.motion.speed_m_s * self.estimation.delay_ms > 0

    @property
    def line_of_sight_turns(self) -> bool:
        """Whether the line of sight's phase changes between the pilot and the data, unknown to the TXs."""
        return self.ages and self.estimation.doppler == "ignored" and self.channel.rician_k > 0

    @property
    def imperfect(self) -> bool:
        """Whether anything is switched on that makes the rates fall short of an ideal."""
        broken = replace(self.faults, retrain=False) != Faults() or self.hardware != Hardware()
        return broken or self.motion.steps > 1 or self.ages

    def as_keys(self) -> dict[str, Any]:
        """Every value, by dotted key."""
        values = {}
        for name, value in vars(self).items():
            if is_dataclass(value):
                values.update({f"{name}.{key}": item for key, item in vars(value).items()})
            elif name == "parameters":
                values.update({f"{name}.{key}": item for key, item in value.items()})
            elif name not in NOT_KEYS:
                values[name] = value
        return values

    def changed(self, values: dict[str, Any]) -> "Scenario":
        """A copy with other values for some dotted keys. They are not checked."""
        scenario = self
        change: dict[str, Any]
        for key, value in values.items():
            section, _, name = key.rpartition(".")
            if key.startswith("parameters."):
                change = {"parameters": scenario.parameters | {key.removeprefix("parameters."): value}}
            elif section:
                change = {section: replace(getattr(scenario, section), **{name: value})}
            else:
                change = {name: value}
            scenario = replace(scenario, **change)
        return scenario


def design_of(constraint: str) -> str:
    """The set of precoders that answers a power constraint."""
    return "sum" if constraint == "per-tx" else constraint


def _built_in_messages(scheme: str) -> tuple[Message, ...]:
    return getattr(built_in_code(scheme), "messages", ()) if scheme in BUILT_IN else ()
