"""Adds up a run's logged messages into flows: one for each design, link, phase and kind of message."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from itertools import product
from typing import Any, NamedTuple, TypeVar

from stripenet.analysis.fronthaul.trace_filter import PHASES, TraceFilter
from stripenet.common.node_names import locate
from stripenet.common.wiring import MASTER, Tree
from stripenet.store.reader import Reader

DIRECTIONS = ("down", "up", "across")
_PERS = ("use", "block", "refresh")
_Key = TypeVar("_Key")
_Item = TypeVar("_Item")

# The columns are in the order of `Flow`. Of all its drops and steps, a flow takes the largest burst: by bytes in one
# refresh period for training, and by bytes per item for data. The + 1 lets an empty burst that recurs beat step 0's.
# Beside a lone max(), SQLite takes the bare columns from the row that has it.
_FLOWS_SQL = """
    SELECT scheme, power, src, dst, phase, kind, format, sum(n), sum(items), sum(payload), sum(wire), sum(lost),
        items * recurs, coalesce(1.0 * payload / items, 0),
        max(CASE phase WHEN 'training' THEN (payload + 1) * recurs ELSE 1.0 * payload / items END)
    FROM (
        SELECT scheme, power, src, dst, phase, kind, format, count(*) AS n, sum(items) AS items,
            sum(payload_bytes) AS payload, sum(wire_bytes) AS wire, sum(lost_items) AS lost,
            phase != 'training' OR step >= {first_step} AS recurs
        FROM messages {where} GROUP BY src, dst, scheme, power, phase, kind, "drop", step
    ) GROUP BY src, dst, scheme, power, phase, kind
"""


class DesignKey(NamedTuple):
    """Names a design: a scheme's precoders under one power constraint. The loads of two designs never add."""

    scheme: str
    power: str

    @property
    def title(self) -> str:
        return self.scheme if self.power == "sum" else f"{self.scheme} ({self.power})"


class Link(NamedTuple):
    """One direction of one hop. Links sort as they are read: by stripe, direction and TX."""

    stripe: int  # the sender's
    direction_index: int  # into DIRECTIONS
    to_stripe: int
    tx: int  # the position of the TX that the hop feeds, or -1 between two masters
    hop: int  # how many hops lie between this one and the master, or -1 between two masters
    src: str
    dst: str

    @property
    def direction(self) -> str:
        return DIRECTIONS[self.direction_index]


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
    """The chosen messages' flows, sorted by design, link, phase and kind. `probes` keeps those of the probe."""
    scenario = run.scenario
    where, values = chosen.where(probes)
    # With motion, step 0 acquires the statistics once. Only the tracking of the later steps recurs.
    first_step = 1 if scenario.motion.steps > 1 and chosen.step is None else 0
    pers = {(scheme, sent.name): sent.per for scheme in scenario.schemes for sent in scenario.messages_of(scheme)}
    design_at = cache(DesignKey)
    link_at = cache(partial(link_between, run.trees))
    flows = []
    rows = run.query(_FLOWS_SQL.format(where=where, first_step=first_step), values)
    for scheme, power, src, dst, phase, kind, format, *sizes, _largest_burst in rows:
        per = pers.get((scheme, kind), "refresh")
        flows.append(Flow._make((design_at(scheme, power), link_at(src, dst), phase, kind, per, format, *sizes)))

    design_ranks = {key: rank for rank, key in enumerate(product(scenario.schemes, scenario.designs))}
    kind_ranks = {key: (_PERS.index(per), rank) for rank, (key, per) in enumerate(pers.items())}
    undeclared_rank = (len(_PERS), 0)

    def order(flow: Flow) -> tuple[Any, ...]:
        kind_rank = kind_ranks.get((flow.design.scheme, flow.kind), undeclared_rank)
        return design_ranks[flow.design], flow.link, PHASES.index(flow.phase), kind_rank

    return sorted(flows, key=order)


def link_between(trees: Sequence[Tree], src: str, dst: str) -> Link:
    """The link from one node to its neighbour, given their names."""
    stripe, start = locate(src)
    to_stripe, end = locate(dst)
    if stripe != to_stripe:
        return Link(stripe, DIRECTIONS.index("across"), to_stripe, -1, -1, src, dst)
    tree = trees[stripe]
    from_parent = end != MASTER and tree.parents[end] == start
    direction, tx = ("down", end) if from_parent else ("up", start)
    return Link(stripe, DIRECTIONS.index(direction), stripe, tx, tree.depths[tx], src, dst)


def grouped(items: Iterable[_Item], key: Callable[[_Item], _Key]) -> dict[_Key, list[_Item]]:
    """The items by their key, in the order in which they came."""
    groups: dict[_Key, list[_Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups
