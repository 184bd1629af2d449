"""What a host hands back to the driver: the log of its frames, and the air's reports."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Hop(NamedTuple):
    """One frame, as its receiver logged it. docs/fronthaul.md says what each counter includes."""

    drop: int
    scheme: str
    power: str  # the design
    phase: str
    kind: str
    src: str
    dst: str
    format: str
    items: int
    payload_bytes: int
    wire_bytes: int
    sent_ns: int
    latency_us: float
    wait_us: float
    work_us: float
    clock_error_us: float
    lost_items: int


@dataclass
class Delivery:
    """The reports and the hops that some orders caused."""

    reports: list[Any] = field(default_factory=list)
    hops: list[Hop] = field(default_factory=list)
