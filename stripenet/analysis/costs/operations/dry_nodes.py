"""The nodes of a dry run. They take a scheme's steps on counting arrays, and pass on only the shapes."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from stripenet.analysis.costs.operations.counted_array import Tally, counting
from stripenet.analysis.costs.operations.remembered import Remembered
from stripenet.analysis.costs.operations.stand_ins import MasterStandIn, Sketch, TxStandIn
from stripenet.common.arrays import Real
from stripenet.common.wiring import MASTER, Branches, Tree
from stripenet.contract.public import Message
from stripenet.contract.scheme_spec import SchemeSpec

Parts = tuple[tuple[int, Sketch], ...]  # by branch or by stripe; unlike a dict, it can be remembered


class Blocks(NamedTuple):
    """The coherence blocks at hand."""

    number: int
    training: bool = False


class _DryNode:
    def __init__(self, spec: SchemeSpec) -> None:
        self._scheme, self._trusted = spec.instance(), spec.source.built_in
        self._call = spec.loaded.call  # with the scheme's own modules and files

    def join(self, message: Message, parts: Parts) -> tuple[Sketch, float]:
        shapes = [part.shape for _, part in parts]
        if message.fork == "add":
            return parts[0][1]._replace(shape=np.broadcast_shapes(*shapes)), 0
        if message.fork == "stack":
            return _stacked(message, parts[0][1], sum(shape[_tx_axis(message)] for shape in shapes)), 0
        whole, tally = self._step(f"join_{message.name}", {branch: part.filled() for branch, part in parts})
        return Sketch.of(whole), tally.macs

    def split(self, message: Message, whole: Sketch, working: tuple[tuple[int, int], ...]) -> tuple[Parts, float]:
        """`working` has each branch, with the number of its TXs that work."""
        if message.fork == "copy":
            return tuple((branch, whole) for branch, _ in working), 0
        if message.fork == "stack":
            return tuple((branch, _stacked(message, whole, txs)) for branch, txs in working), 0
        parts, tally = self._step(f"split_{message.name}", whole.filled(), tuple(dict(working)))
        return tuple((branch, Sketch.of(parts[branch])) for branch, _ in working), tally.macs

    def _step(self, name: str, *arguments: Any) -> tuple[Any, Tally]:
        """A master need have no step for what comes up."""
        step = getattr(self._scheme, name, None)
        with counting(self._trusted) as tally:
            return step and self._call(step, *arguments), tally


def _tx_axis(message: Message) -> int:
    return 0 if message.per == "refresh" else 1


def _stacked(message: Message, like: Sketch, txs: int) -> Sketch:
    axis = _tx_axis(message)
    return like._replace(shape=(*like.shape[:axis], txs, *like.shape[axis + 1 :]))


class DryTx(_DryNode):
    def __init__(self, spec: SchemeSpec, stand_in: Callable[[int], TxStandIn]) -> None:
        super().__init__(spec)
        self._stand_in = stand_in
        self._view: tuple[Blocks, TxStandIn] | None = None

    def relay(self, message: Message, blocks: Blocks, *given: Sketch | None) -> tuple[Sketch, float]:
        if self._view is None or self._view[0] != blocks:
            self._view = blocks, self._stand_in(blocks.number)
        arrays = (sketch and sketch.filled() for sketch in given)
        result, tally = self._step(f"tx_{message.name}", self._view[1], *arrays)
        emits = (message.per, message.direction) == ("use", "down")
        return Sketch.of(result[1] if emits else result), tally.macs


class DryMaster(_DryNode):
    def __init__(self, spec: SchemeSpec, stand_in: MasterStandIn) -> None:
        super().__init__(spec)
        self._view = stand_in

    def start(self, message: Message, *symbols: Sketch) -> tuple[Sketch, Tally]:
        result, tally = self._step(f"master_{message.name}", self._view, *map(Sketch.filled, symbols))
        return Sketch.of(result), tally

    def finish(self, message: Message, arrived: Sketch) -> Tally:
        return self._step(f"master_{message.name}", self._view, arrived.filled())[1]

    def hear(self, message: Message, own: Sketch, all_stripes: Parts) -> None:
        self._view._hear(message.name, own, dict(all_stripes))


def gathered(node: Remembered, branches: Branches, message: Message, parts: Parts) -> tuple[Sketch | None, float]:
    """What a node's step is given in a pass up, and the multiply-adds of joining it."""
    if not parts:
        return None, 0
    return node.call("join", message, parts) if branches.fork else (parts[0][1], 0)


def dealt(node: Remembered, branches: Branches, message: Message, whole: Sketch) -> tuple[Parts, float]:
    """What goes down each branch, and the multiply-adds of splitting it."""
    if branches.fork and branches.working:
        return node.call("split", message, whole, tuple(branches.working.items()))
    return tuple((branch, whole) for branch in branches.working), 0


class DryStripe:
    """A stripe's TXs. Each method takes one message along them, and gives each TX's multiply-adds.

    A silent TX takes no step of its own, but joins and splits for those beyond it.
    """

    def __init__(self, tree: Tree, silent: frozenset[int], txs: Mapping[int, Remembered]) -> None:
        working = tree.counts(set(tree.order) - silent)
        self._branches = {position: tree.branches(position, working) for position in tree.order if working[position]}
        self._first, self._silent, self._txs = tree.branches(MASTER, working).working, silent, txs

    def down(self, message: Message, blocks: Blocks, from_master: Parts) -> Real:
        macs, arriving = np.zeros(len(self._txs)), dict(from_master)
        for position, branches in self._branches.items():
            tx, sketch = self._txs[position], arriving[position]
            if position not in self._silent:
                sketch, macs[position] = tx.call("relay", message, blocks, sketch)
            parts, splitting = dealt(tx, branches, message, sketch)
            arriving.update(parts)
            macs[position] += splitting
        return macs

    def up(self, message: Message, blocks: Blocks, *y: Sketch) -> tuple[Parts, Real]:
        """Also gives what arrives at the master."""
        macs, sent = np.zeros(len(self._txs)), dict[int, Any]()
        for position, branches in reversed(self._branches.items()):
            tx, parts = self._txs[position], tuple((branch, sent[branch]) for branch in branches.working)
            sent[position], macs[position] = gathered(tx, branches, message, parts)
            if position not in self._silent:
                sent[position], stepping = tx.call("relay", message, blocks, sent[position], *y)
                macs[position] += stepping
        return tuple((branch, sent[branch]) for branch in self._first), macs
