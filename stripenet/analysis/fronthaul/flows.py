"""Adds up the logged messages into flows."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple, TypeVar

from stripenet.analysis.fronthaul.trace_filter import PHASES, TraceFilter
from stripenet.common.node_names import locate
from stripenet.common.wiring import MASTER, Tree
from stripenet.store.reader import Reader

DIRECTIONS = ("down", "up", "across")
_PERS = ("use", "block", "refresh")
_Key = TypeVar("_Key")
_Item = TypeVar("_Item")

# A flow's burst is its largest: by bytes in one refresh period for training, and by bytes per item for data.
# Beside a lone max(), SQLite takes the bare columns from the row that has it.
_FLOWS_SQL = """
    SELECT scheme, power, src, dst, phase, kind, format, sum(n), sum(items), sum(payload), sum(wire), sum(lost),
        items * recurs, 1.0 * payload / items,
        max(CASE phase WHEN 'training' THEN (payload + 1) * recurs ELSE 1.0 * payload / items END)
    FROM (
        SELECT scheme, power, src, dst, phase, kind, format, count(*) AS n, sum(items) AS items,
            sum(payload_bytes) AS payload, sum(wire_bytes) AS wire, sum(lost_items) AS lost,
            phase != 'training' OR step >= {first_step} AS recurs
        FROM messages {where} GROUP BY src, dst, scheme, power, phase, kind, "drop", step
    ) GROUP BY src, dst, scheme, power, phase, kind
"""


class DesignKey(NamedTuple):
    """One set of precoders. These are alternatives, so their loads never add."""

    scheme: str
    power: str

    @property
    def title(self) -> str:
        return self.scheme if self.power == "sum" else f"{self.scheme} ({self.power})"


class Link(NamedTuple):
    """One direction of one hop. Links sort as they are read: by stripe, direction and TX."""

    stripe: int  # the sender's
    way: int  # in DIRECTIONS
    to_stripe: int
    tx: int  # the position of the TX that the hop feeds; -1 between two masters, like the next
    hop: int  # how many hops lie between this one and the master
    src: str
    dst: str

    @property
    def direction(self) -> str:
        return DIRECTIONS[self.way]


class Flow(NamedTuple):
    """All messages of one phase and kind on one link."""

    design: DesignKey
    link: Link
    phase: str
    kind: str
    per: str  # what the scheme declared: "use", "block" or "refresh"
    format: str
    messages: int
    items: int
    payload_bytes: int
    wire_bytes: int
    lost_items: int
    burst_items: int  # in one drop and step
    item_bytes: float


def read_flows(run: Reader, chosen: TraceFilter, probes: bool) -> list[Flow]:
    """In the order of reading."""
    scenario = run.scenario
    where, values = chosen.where(probes)
    first_step = int(scenario.motion.steps > 1 and chosen.step is None)  # step 0 acquires, and the later ones track
    pers = {(scheme, sent.name): sent.per for scheme in scenario.schemes for sent in scenario.messages_of(scheme)}
    design_at, link_at, flows = cache(DesignKey), cache(partial(link_between, run.trees)), []
    for row in run.query(_FLOWS_SQL.format(where=where, first_step=first_step), values):
        scheme, power, src, dst, phase, kind = row[:6]
        per = pers.get((scheme, kind), "refresh")
        link = link_at(src, dst)
        flows.append(Flow._make((design_at(scheme, power), link, phase, kind, per, *row[6:13], row[13] or 0)))

    designs = {DesignKey(s, p): (i, j) for i, s in enumerate(scenario.schemes) for j, p in enumerate(scenario.designs)}
    kinds = {key: (_PERS.index(per), place) for place, (key, per) in enumerate(pers.items())}

    def order(flow: Flow) -> tuple[Any, ...]:
        kind = kinds.get((flow.design.scheme, flow.kind), (len(_PERS), 0))
        return designs[flow.design], flow.link, PHASES.index(flow.phase), kind

    return sorted(flows, key=order)


def link_between(trees: Sequence[Tree], src: str, dst: str) -> Link:
    (stripe, start), (to_stripe, end) = locate(src), locate(dst)
    if stripe != to_stripe:
        return Link(stripe, DIRECTIONS.index("across"), to_stripe, -1, -1, src, dst)
    tree = trees[stripe]
    direction, tx = ("down", end) if end != MASTER and tree.parents[end] == start else ("up", start)
    return Link(stripe, DIRECTIONS.index(direction), stripe, tx, tree.depths[tx], src, dst)


def grouped(items: Iterable[_Item], key: Callable[[_Item], _Key]) -> dict[_Key, list[_Item]]:
    groups: dict[_Key, list[_Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups
