"""The shapes that a design meets at one step of a drop. Its counts depend on nothing else."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stripenet.analysis.costs.operations.numpy_macs import solve_macs
from stripenet.common.arrays import Flags, Indices
from stripenet.common.node_names import locate
from stripenet.common.teams import rxs_by_team
from stripenet.common.wiring import Tree
from stripenet.contract.scheme_spec import SchemeSpec
from stripenet.scenario.schema import Scenario
from stripenet.store.records import StepResult

_COMPLEX_BYTES = 16


class StripeShape(NamedTuple):
    """All that one stripe's counts depend on."""

    tree: Tree
    silent: frozenset[int]  # positions
    estimated: int  # RXs
    side: int | None  # the dimension of its subspace, if it runs in one

    @property
    def working(self) -> list[int]:
        """The positions of the TXs that work, in the order of `master.txs`."""
        return [position for position in self.tree.order if position not in self.silent]


@dataclass
class StepShapes:
    """All that the counts of one design in one step depend on."""

    stripes: Sequence[StripeShape]
    serving: Flags  # (K, stripes)
    antennas: int
    training_blocks: int
    rounds: int = 0  # of power control, each with a training and a probe
    probed_link: str = "downlink"
    trains_again: bool = False  # after the last round, where the weights are tracked

    @property
    def nodes(self) -> int:
        return sum(1 + len(stripe.tree) for stripe in self.stripes)

    @cached_property
    def key(self) -> Hashable:
        others = self.antennas, self.training_blocks, self.rounds, self.probed_link, self.trains_again
        return tuple(self.stripes), self.serving.tobytes(), others

    @cached_property
    def teams(self) -> list[Counter[tuple[int, ...]]]:
        """For each stripe: the sets of stripes that serve its RXs, and how many RXs each set serves."""
        teams: list[Counter[tuple[int, ...]]] = [Counter() for _ in self.stripes]
        for team, rxs in rxs_by_team(self.serving).items():
            for stripe in team:
                teams[stripe][team] = len(rxs)
        return teams

    def estimated_rows(self, stripe: int) -> Indices:
        """The rows of A that a stripe estimates.

        In a subspace they come first. Elsewhere only their number is known, so they are the served RXs and any others.
        """
        count = self.stripes[stripe].estimated
        served_first = np.argsort(~self.serving[:, stripe], kind="stable")
        return np.arange(count) if self.stripes[stripe].side else np.sort(served_first[:count])

    def solving_macs(self, stripe: int) -> float:
        """The multiply-adds of one `master.solve`, which has a system for each team.

        In subspaces, the system joins those of the team's stripes, and is first multiplied out.
        """
        macs = 0.0
        for team, rxs in self.teams[stripe].items():
            sides = [self.stripes[member].side or 0 for member in team]
            macs += sum(sides) * sum(side**2 for side in sides)
            macs += solve_macs(sum(sides) or len(self.serving), rxs)
        return macs


def shapes_of(
    scenario: Scenario,
    trees: Sequence[Tree],
    result: StepResult,
    spec: SchemeSpec,
    design: str,
    bases: Iterable[tuple[str, int]],
) -> StepShapes:
    """The shapes of a design in a step. `bases` has the receiver and the payload's bytes of each `basis` sent."""
    stripes = []
    first = 0
    for tree, estimated in zip(trees, result.estimated, strict=True):
        silent = frozenset(tx - first for tx in result.silent_txs if first <= tx < first + len(tree))
        stripes.append(StripeShape(tree, silent, estimated, None))
        first += len(tree)
    for index, payload_bytes in {locate(node)[0]: size for node, size in bases}.items():
        # A basis has a row for each RX that the stripe does not estimate, and a column for each direction.
        estimated = stripes[index].estimated
        rows = len(result.serving) - estimated
        # With no rows it still has the empty direction that tracking adds.
        directions = payload_bytes // (_COMPLEX_BYTES * rows) if rows else int(scenario.motion.tracks)
        stripes[index] = stripes[index]._replace(side=estimated + directions)
    training = (scenario.motion.training if result.step else None) or scenario.samples.set_sizes[0]
    shapes = StepShapes(stripes, result.serving, scenario.layout.antennas, training)
    for search in result.searches:
        if (search.scheme, search.power) == (spec.name, design):
            shapes.rounds = search.rounds
            shapes.probed_link = "downlink" if spec.mirrored else scenario.links_of(design)[0]
            shapes.trains_again = scenario.motion.tracks and scenario.power.reweights
    return shapes
