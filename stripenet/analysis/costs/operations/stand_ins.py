"""`stripenet.Tx` and `stripenet.Master` for a dry run: the shapes of a real node, with made-up values that count."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stripenet.analysis.costs.operations.counted_array import Counted, known, plain, tally


class ArrayShape(NamedTuple):
    """An array's shape and type, which is all that a count can depend on."""

    shape: tuple[int, ...]
    kind: type = complex

    @staticmethod
    def of(array: Any) -> "ArrayShape":
        array = plain(array)
        return ArrayShape(np.shape(array), complex if np.iscomplexobj(array) else float)

    def filled(self) -> Any:
        return Counted(np.ones(self.shape, self.kind))


class Fact(NamedTuple):
    """Something that a node knows, and that differs between nodes."""

    value: Any
    key: Any  # nodes with the same key do the same work with it


class _StandIn:
    """A node's view that notes which facts a method asks for."""

    def __init__(self, facts: Mapping[str, Fact], asked: set[str]) -> None:
        self._facts = facts
        self._asked = asked
        self.rng = _CountedDraws()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._facts:
            raise AttributeError(f"a node has no {name}")
        self._asked.add(name)
        return known(self._facts[name].value)


class _CountedDraws:
    """A node's `rng`, whose draws are counted arrays."""

    def __getattr__(self, name: str) -> Any:
        return lambda *shape, **options: Counted(getattr(np.random.default_rng(0), name)(*shape, **options))


class TxStandIn(_StandIn):
    """`stripenet.Tx` in a dry run."""

    def __init__(
        self, facts: Mapping[str, Fact], asked: set[str], rxs: int, side: int, antennas: int, blocks: int
    ) -> None:
        """`side` is the number of A's rows, which in a subspace are fewer than the RXs."""
        super().__init__(facts, asked)
        self.A = ArrayShape((blocks, side, antennas)).filled()
        self.R = ArrayShape((antennas, antennas)).filled()
        self.estimate = Counted(np.broadcast_to(1 + 0j, (blocks, rxs, antennas)))
        self.error_covariance = Counted(np.broadcast_to(1 + 0j, (rxs, antennas, antennas)))
        self.weights = Counted(np.full(rxs, 1 / rxs))
        self.total_mw = Counted(1.0)
        self._solved: tuple[Any, bytes, Any] | None = None

    def mmse(self, B: Any = None) -> Any:
        """As at a real TX, solving again for the same B is free."""
        values = np.asarray(plain(B)).tobytes()
        if self._solved:
            last_B, last_values, last_solved = self._solved
            if last_B is B and last_values == values:  # made-up values alone can be equal by chance
                return last_solved
        matched = self.A.conj().mT if B is None else self.A.conj().mT @ B
        solved = np.linalg.solve(matched @ self.A + self.R, matched)
        if np.ndim(B) < 3:
            self._solved = B, values, solved
        return solved


class MasterStandIn(_StandIn):
    """`stripenet.Master` in a dry run."""

    def __init__(self, facts: Mapping[str, Fact], asked: set[str], side: int, served: int) -> None:
        super().__init__(facts, asked)
        self._shape = side, served
        self._heard: dict[str, Mapping[int, ArrayShape]] = {}
        self._own: dict[str, ArrayShape] = {}
        self._solved: dict[str, Any] = {}

    @cached_property
    def targets(self) -> Any:
        return ArrayShape(self._shape, float).filled()

    def heard(self, name: str) -> Mapping[int, Any]:
        self._asked.add("heard")
        return {stripe: shaped.filled() for stripe, shaped in self._heard[name].items()}

    def solve(self, name: str) -> Any:
        if name not in self._solved:
            blocks = self._own[name].shape[:-2]
            tally().solves += int(np.prod(blocks))
            self._solved[name] = ArrayShape((*blocks, *self._shape)).filled()
        return self._solved[name]

    def _hear(self, name: str, own: ArrayShape, all_stripes: Mapping[int, ArrayShape]) -> None:
        self._own[name] = own
        self._heard[name] = all_stripes
        self._solved.pop(name, None)
