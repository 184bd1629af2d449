"""How a stripe is cabled. All that needs a TX's neighbours asks here, so a chain is no special case."""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

from stripenet.common.node_names import MASTER

__all__ = ["MASTER", "Branches", "Tree", "rows_of", "wired"]


class Branches(NamedTuple):
    """The cables that lead on from a node. Each is known by the position of its first TX."""

    fork: bool  # it has several, though they may not all work
    working: dict[int, int]  # the number of TXs that work, for each branch that has one
    fed: tuple[int, ...]  # the branches that a pass down takes


@dataclass(frozen=True)
class Tree:
    """One stripe's cables. A TX is known by its position, which is also in its name."""

    parents: tuple[int, ...]  # the node that feeds each TX

    def __len__(self) -> int:
        return len(self.parents)

    @cached_property
    def children(self) -> dict[int, tuple[int, ...]]:
        """The TXs that each node feeds. The master is among the nodes."""
        fed: dict[int, list[int]] = {node: [] for node in range(MASTER, len(self))}
        for position, parent in enumerate(self.parents):
            fed[parent].append(position)
        return {node: tuple(positions) for node, positions in fed.items()}

    @cached_property
    def forks(self) -> bool:
        """Whether any node feeds more than one TX."""
        return len(set(self.parents)) < len(self)

    @cached_property
    def sizes(self) -> list[int]:
        """For each TX, the number of TXs that are fed through it, itself included."""
        return self.counts(range(len(self)))

    @cached_property
    def order(self) -> list[int]:
        """The TXs along the cables: each comes before those beyond it, and one branch ends before the next begins."""
        return self.beyond(MASTER)

    @cached_property
    def depths(self) -> list[int]:
        """For each TX, the TXs between it and the master. It numbers the hop into that TX."""
        depths = [0] * len(self)
        for position in self.order:
            parent = self.parents[position]
            if parent != MASTER:
                depths[position] = depths[parent] + 1
        return depths

    def neighbours(self, node: int) -> tuple[int, ...]:
        return self.children[node] if node == MASTER else (self.parents[node], *self.children[node])

    def branches(self, node: int, working: Sequence[int] | None = None, cut_off: Container[int] = ()) -> Branches:
        """The cables that lead on from a node. If some TXs do not work, `working` is `counts` of those that do.

        A fork feeds only the branches that have a working TX. A lone cable carries frames as far as it goes.
        """
        children = self.children[node]
        working = working or self.sizes
        live = {child: working[child] for child in children if working[child]}
        fork = len(children) > 1
        fed = tuple(live) if fork else tuple(child for child in children if child not in cut_off)
        return Branches(fork, live, fed)

    def ends(self, working: Container[int] | None = None) -> list[int]:
        """The TXs that work, and feed no other that does."""
        counts = self.sizes if working is None else self.counts(working)
        return [tx for tx, count in enumerate(counts) if count == 1 and (working is None or tx in working)]

    def beyond(self, node: int) -> list[int]:
        """The TXs that are fed through a node, in the order of `order`."""
        found = []
        waiting = list(reversed(self.children[node]))
        while waiting:
            found.append(waiting.pop())
            waiting += reversed(self.children[found[-1]])
        return found

    def counts(self, among: Container[int]) -> list[int]:
        """For each TX, how many of these TXs it is or feeds."""
        counts = [int(position in among) for position in range(len(self))]
        for position in reversed(self.order):
            parent = self.parents[position]
            if parent != MASTER:
                counts[parent] += counts[position]
        return counts


@lru_cache(maxsize=256)  # most stripes are wired alike
def wired(length: int, wiring: str = "chain", rows: int = 1) -> Tree:
    """The tree that a `wiring` lays. Each row is a chain, two chains from its middle, or a cable for every TX."""
    parents: list[int] = []
    for row in rows_of(length, rows):
        middle = row[len(row) // 2]
        for position in row:
            if wiring == "chain":
                parents.append(MASTER if position == row[0] else position - 1)
            elif wiring == "star" or position in (middle - 1, middle):
                parents.append(MASTER)
            else:
                parents.append(position + 1 if position < middle else position - 1)
    return Tree(tuple(parents))


def rows_of(length: int, rows: int) -> Sequence[range]:
    """The positions in each row. Rows differ in length by one TX at most."""
    return [range(row * length // rows, (row + 1) * length // rows) for row in range(rows)]
