"""Counts each node's multiply-adds: a scheme's own methods run on counting arrays, with the shapes of a real drop.

The data is sent at several numbers of blocks S and of uses T. That parts the count into a + b S + c S T, where a
belongs to the refresh, b to each block and c to each use.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from stripenet.analysis.costs.operations.counted_array import Uncountable
from stripenet.analysis.costs.operations.dry_nodes import DryMaster, DryStripe, DryTx
from stripenet.analysis.costs.operations.dry_passes import DryPasses, Nodes, WorkingStripe
from stripenet.analysis.costs.operations.library_stand_ins import stand_in
from stripenet.analysis.costs.operations.remembered import Memory, Remembered
from stripenet.analysis.costs.operations.stand_ins import Fact, MasterStandIn, TxStandIn
from stripenet.analysis.costs.operations.step_shapes import StepShapes
from stripenet.common.arrays import Real
from stripenet.common.wiring import MASTER
from stripenet.contract.blame import described, line_of, raised_at
from stripenet.contract.scheme_spec import SchemeSpec

_SIZES = (2, 2), (3, 2), (3, 3), (5, 4)  # S and T; the last checks the fit to the others
_MOST_MEMORIES = 5_000


class _NotCounted(Exception):
    """A scheme cannot be counted. The text says at which line, and why."""


class DryRun:
    """Counts one scheme. Keep it from drop to drop, since it remembers the shapes that it has met."""

    def __init__(self, spec: SchemeSpec) -> None:
        self._spec = spec
        # Nodes with the same shapes share one count. A stand-in for `tx` or `master` adds a name here when a method
        # reads something else, such as `tx.position` or `master.heard`. From then on, nodes that differ in it count
        # apart.
        self._asked: set[str] = set()
        self._memories: dict[Hashable, Memory] = {}
        self._last: dict[str, tuple[Hashable, Real]] = {}

    def count(self, shapes: StepShapes, link: str) -> tuple[Real, str | None]:
        """The multiply-adds (nodes, 3) per use, per block and per refresh, and the reason if they are NaN.

        Each master comes before its TXs.
        """
        try:
            return self._macs(shapes, link), None
        except _NotCounted as reason:
            return np.full((shapes.nodes, 3), np.nan), str(reason)

    @cached_property
    def _copy(self) -> SchemeSpec | str:
        """The scheme with a private copy of its code, in which made-up arrays may stay. Or else why there is none."""
        copy = replace(self._spec, parameters={name: stand_in(value) for name, value in self._spec.parameters.items()})
        try:
            vars(copy)["loaded"] = copy.source.private_copy(stand_in)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            return f"{line_of(self._spec.code)} cannot be copied for counting ({described(error)})"
        return copy

    def _macs(self, shapes: StepShapes, link: str) -> Real:
        key, macs = self._last.get(link, (None, None))
        if macs is None or key != shapes.key:
            macs = self._count(shapes, link)
            self._last[link] = shapes.key, macs
        return macs

    def _count(self, shapes: StepShapes, link: str) -> Real:
        """Counts the nodes, and starts again whenever a method has read something new that tells them apart."""
        spec = self._copy
        if isinstance(spec, str):
            raise _NotCounted(spec)
        while True:
            facts_before = len(self._asked)
            failure = None
            try:
                stripes = self._working_stripes(spec, shapes)
                macs = _parted(DryPasses(self._spec, shapes, stripes, "heard" in self._asked), link)
            except KeyboardInterrupt:
                raise
            except BaseException as error:  # not even sys.exit may end the run
                failure = error
            asked_new_fact = len(self._asked) > facts_before
            if asked_new_fact or len(self._memories) > _MOST_MEMORIES:
                self._memories.clear()
            if asked_new_fact:  # so some nodes were wrongly taken for alike
                continue
            if failure is None:
                return macs
            what = failure if isinstance(failure, Uncountable) else f"fails on counting arrays ({described(failure)})"
            raise _NotCounted(f"{raised_at(failure) or line_of(self._spec.code)} {what}")

    def _working_stripes(self, spec: SchemeSpec, shapes: StepShapes) -> dict[int, WorkingStripe]:
        found = {}
        first = 0
        for index, stripe in enumerate(shapes.stripes):
            tree = stripe.tree
            teams = shapes.teams[index]  # how many of its RXs each set of stripes serves
            if working := set(stripe.working):
                found[index] = WorkingStripe(
                    first,
                    len(tree),
                    tree.branches(MASTER, tree.counts(working)),
                    served=teams.total(),
                    members=sorted({index}.union(*teams)),
                    solving_macs=shapes.solving_macs(index),
                    nodes=self._nodes_of(spec, shapes, index),
                )
            first += 1 + len(tree)
        return found

    def _nodes_of(self, spec: SchemeSpec, shapes: StepShapes, index: int) -> Callable[[], Nodes]:
        """A function that gives new nodes for a stripe. Nodes that are alike share their memory of calls."""
        stripe = shapes.stripes[index]
        rxs = len(shapes.serving)
        antennas = shapes.antennas
        served = np.flatnonzero(shapes.serving[:, index])
        side = stripe.side or rxs  # the length of u
        estimated = {"estimated": Fact(shapes.estimated_rows(index), stripe.estimated)}
        of_txs = estimated | {"rxs": Fact(served, len(served))}
        of_master = estimated | {
            "stripe": Fact(index, index),
            "serving": Fact(shapes.serving, (index, shapes.serving.tobytes())),
            "txs": Fact(np.array(stripe.working), tuple(stripe.working)),
        }

        def master() -> DryMaster:
            return DryMaster(spec, MasterStandIn(of_master, self._asked, side, len(served)))

        def tx(position: int) -> Remembered:
            facts = of_txs | {"position": Fact(position, position)}
            view = partial(TxStandIn, facts, self._asked, rxs, side, antennas)
            return Remembered(self._memory((rxs, side, antennas), facts), partial(DryTx, spec, view))

        def txs() -> DryStripe:
            return DryStripe(stripe.tree, stripe.silent, {position: tx(position) for position in stripe.tree.order})

        master_memory = self._memory(("master", side, len(served)), of_master)
        stripe_memory = self._memory((stripe.tree, stripe.silent, rxs, side, antennas), of_txs)
        return lambda: Nodes(Remembered(master_memory, master), Remembered(stripe_memory, txs))

    def _memory(self, kind: Hashable, facts: Mapping[str, Fact]) -> Memory:
        keys = tuple(fact.key for name, fact in facts.items() if name in self._asked)
        return self._memories.setdefault((kind, keys), {})


def _parted(passes: DryPasses, link: str) -> Real:
    """Fits a + b S + c S T to the counts at several sizes. Gives c, b, and a with the training, as (nodes, 3)."""
    totals = []
    for blocks, uses in _SIZES:
        training = passes.train()
        totals.append(passes.carry(link, blocks, uses))
    terms = np.array([[blocks * uses, blocks, 1] for blocks, uses in _SIZES], float)
    parts = np.linalg.solve(terms[:-1], totals[:-1])
    slack = 1e-9 * np.max(totals, axis=0)
    if (parts < -slack).any() or (np.abs(terms[-1] @ parts - totals[-1]) > slack).any():
        raise Uncountable("does work that is not in proportion to the blocks and the channel uses")
    parts[-1] += training
    return np.abs(parts.T.round(3))
