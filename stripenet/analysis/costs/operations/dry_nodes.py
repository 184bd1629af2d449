"""The nodes of a dry run. They run a scheme's methods on counting arrays, and pass on only the shapes."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from stripenet.analysis.costs.operations.counted_array import Tally, counting
from stripenet.analysis.costs.operations.remembered import Remembered
from stripenet.analysis.costs.operations.stand_ins import ArrayShape, MasterStandIn, TxStandIn
from stripenet.common.arrays import Real
from stripenet.common.wiring import MASTER, Branches, Tree
from stripenet.contract.public import Message
from stripenet.contract.scheme_spec import SchemeSpec
from stripenet.protocol.forks import tx_axis

Parts = tuple[tuple[int, ArrayShape], ...]  # by branch or by stripe; unlike a dict, it can be remembered


class Blocks(NamedTuple):
    """The coherence blocks at hand."""

    number: int
    training: bool = False


class _DryNode:
    """What a TX and a master share: an instance of the scheme, and the work at a fork."""

    def __init__(self, spec: SchemeSpec) -> None:
        self._scheme = spec.instance()
        self._trusted = spec.source.built_in
        self._call = spec.loaded.call  # with the scheme's own modules and files

    def join(self, message: Message, parts: Parts) -> tuple[ArrayShape, float]:
        """The shape of what the branches' parts are joined into, and the multiply-adds of joining them."""
        shapes = [part.shape for _, part in parts]
        _, first = parts[0]
        if message.fork == "add":
            return first._replace(shape=np.broadcast_shapes(*shapes)), 0
        if message.fork == "stack":
            return _stacked(message, first, sum(shape[tx_axis(message)] for shape in shapes)), 0
        whole, tally = self._run_method(f"join_{message.name}", {branch: part.filled() for branch, part in parts})
        return ArrayShape.of(whole), tally.macs

    def split(self, message: Message, whole: ArrayShape, working: tuple[tuple[int, int], ...]) -> tuple[Parts, float]:
        """The parts for the branches, and the multiply-adds. `working` has each branch with its working TXs' number."""
        if message.fork == "copy":
            return tuple((branch, whole) for branch, _ in working), 0
        if message.fork == "stack":
            return tuple((branch, _stacked(message, whole, txs)) for branch, txs in working), 0
        parts, tally = self._run_method(f"split_{message.name}", whole.filled(), tuple(dict(working)))
        return tuple((branch, ArrayShape.of(parts[branch])) for branch, _ in working), tally.macs

    def _run_method(self, name: str, *arguments: Any) -> tuple[Any, Tally]:
        """A method's result and its tally. The result is None if the scheme has no such method, as a master may not."""
        method = getattr(self._scheme, name, None)
        with counting(self._trusted) as tally:
            return method and self._call(method, *arguments), tally


def _stacked(message: Message, like: ArrayShape, txs: int) -> ArrayShape:
    axis = tx_axis(message)
    return like._replace(shape=(*like.shape[:axis], txs, *like.shape[axis + 1 :]))


class DryTx(_DryNode):
    """A TX of a dry run."""

    def __init__(self, spec: SchemeSpec, stand_in: Callable[[int], TxStandIn]) -> None:
        super().__init__(spec)
        self._stand_in = stand_in
        self._blocks: Blocks | None = None
        self._view: TxStandIn | None = None

    def relay(self, message: Message, blocks: Blocks, *given: ArrayShape | None) -> tuple[ArrayShape, float]:
        """The shape of what the TX sends on, and the multiply-adds of its method."""
        if self._blocks != blocks:
            self._blocks = blocks
            self._view = self._stand_in(blocks.number)
        arrays = (shaped and shaped.filled() for shaped in given)
        result, tally = self._run_method(f"tx_{message.name}", self._view, *arrays)
        if message.per == "use" and message.direction == "down":
            result = result[1]  # the first is the TX's own signal
        return ArrayShape.of(result), tally.macs


class DryMaster(_DryNode):
    """A master of a dry run."""

    def __init__(self, spec: SchemeSpec, stand_in: MasterStandIn) -> None:
        super().__init__(spec)
        self._view = stand_in

    def start(self, message: Message, *symbols: ArrayShape) -> tuple[ArrayShape, Tally]:
        result, tally = self._run_method(f"master_{message.name}", self._view, *map(ArrayShape.filled, symbols))
        return ArrayShape.of(result), tally

    def finish(self, message: Message, arrived: ArrayShape) -> Tally:
        _, tally = self._run_method(f"master_{message.name}", self._view, arrived.filled())
        return tally

    def hear(self, message: Message, own: ArrayShape, all_stripes: Parts) -> None:
        self._view._hear(message.name, own, dict(all_stripes))


def gathered(node: Remembered, branches: Branches, message: Message, parts: Parts) -> tuple[ArrayShape | None, float]:
    """What a node's method is given in a pass up, and the multiply-adds of joining it."""
    if not parts:
        return None, 0
    if branches.fork:
        return node.call("join", message, parts)
    _, only = parts[0]
    return only, 0


def dealt(node: Remembered, branches: Branches, message: Message, whole: ArrayShape) -> tuple[Parts, float]:
    """What goes down each branch, and the multiply-adds of splitting it."""
    if branches.fork and branches.working:
        return node.call("split", message, whole, tuple(branches.working.items()))
    return tuple((branch, whole) for branch in branches.working), 0


class DryStripe:
    """A stripe's TXs. Each method takes one message along them, and gives each TX's multiply-adds.

    A silent TX runs no method of its own, but joins and splits for those beyond it.
    """

    def __init__(self, tree: Tree, silent: frozenset[int], txs: Mapping[int, Remembered]) -> None:
        working = tree.counts(set(tree.order) - silent)
        self._branches = {position: tree.branches(position, working) for position in tree.order if working[position]}
        self._first = tree.branches(MASTER, working).working
        self._silent = silent
        self._txs = txs

    def down(self, message: Message, blocks: Blocks, from_master: Parts) -> Real:
        macs = np.zeros(len(self._txs))
        arriving = dict(from_master)
        for position, branches in self._branches.items():
            tx = self._txs[position]
            shaped = arriving[position]
            if position not in self._silent:
                shaped, macs[position] = tx.call("relay", message, blocks, shaped)
            parts, splitting = dealt(tx, branches, message, shaped)
            arriving.update(parts)
            macs[position] += splitting
        return macs

    def up(self, message: Message, blocks: Blocks, *y: ArrayShape) -> tuple[Parts, Real]:
        """What arrives at the master, and each TX's multiply-adds."""
        macs = np.zeros(len(self._txs))
        sent: dict[int, Any] = {}
        for position, branches in reversed(self._branches.items()):
            tx = self._txs[position]
            parts = tuple((branch, sent[branch]) for branch in branches.working)
            sent[position], macs[position] = gathered(tx, branches, message, parts)
            if position not in self._silent:
                sent[position], relaying = tx.call("relay", message, blocks, sent[position], *y)
                macs[position] += relaying
        return tuple((branch, sent[branch]) for branch in self._first), macs
