"""A whole scenario: its top-level keys, its sections, and what follows from several keys together."""

from dataclasses import dataclass, field, is_dataclass, replace
from typing import Any, Literal, get_args

from stripenet.contract.catalogue import BUILT_IN, DEFAULT, built_in_code
from stripenet.contract.public import EXACT, Message
from stripenet.scenario.sections import (
    Channel,
    Constraint,
    Energy,
    Estimation,
    Faults,
    Fronthaul,
    Hardware,
    Layout,
    Motion,
    Power,
    Prices,
    Samples,
    Throughput,
    Users,
    within,
)

OWN_UPLINK = "per-rx"  # the name of the uplink's design, where it has one of its own
NOT_KEYS = ("parameters", "given", "declared", "own_combiners")  # fields of a Scenario that are no keys of the schema

_FLOAT_FORMATS = {EXACT, "complex64"}

# These keys change no stored number: Mb/s, watts and the price are derived when a run is read.
_COST_SECTIONS = {"throughput": Throughput(), "energy": Energy(), "prices": Prices()}
COST_KEYS = tuple(f"{section}.{key}" for section, keys in _COST_SECTIONS.items() for key in vars(keys))


@dataclass(frozen=True)
class Scenario:
    """All that the user asked for, with a default for each key that was left out.

    The key `power.per_tx_mw` is the attribute of that path. The methods say what follows from several keys together.
    """

    name: str = "scenario"
    seed: int = within(1, 0, 2**63 - 1)
    drops: int = within(10, 1, 1_000_000)
    schemes: tuple[str, ...] = DEFAULT  # names; until they are loaded, also files, classes and functions
    links: tuple[Literal["downlink", "uplink"], ...] = ("downlink",)
    layout: Layout = field(default=Layout())
    users: Users = field(default=Users())
    channel: Channel = field(default=Channel())
    estimation: Estimation = field(default=Estimation())
    power: Power = field(default=Power())
    samples: Samples = field(default=Samples())
    fronthaul: Fronthaul = field(default=Fronthaul())
    hardware: Hardware = field(default=Hardware())
    faults: Faults = field(default=Faults())
    motion: Motion = field(default=Motion())
    throughput: Throughput = field(default=Throughput())
    energy: Energy = field(default=Energy())
    prices: Prices = field(default=Prices())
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
    def pilots(self) -> int:
        """The number of pilots. By default each active RX has its own."""
        return self.estimation.pilots or self.users.at_once

    @property
    def pilot_share(self) -> float:
        """The share of a coherence block that the pilots take. It is 0 where the estimates need none."""
        if self.estimation.method != "pilots":
            return 0.0
        return min(1.0, self.pilots / self.fronthaul.uses_per_block)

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
