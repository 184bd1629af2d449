"""The solver's way in: precoders for a built-in scheme or a user's function, with power control if it is asked for."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stripenet.common.arrays import Complex
from stripenet.contract.scheme_spec import SchemeSpec
from stripenet.contract.user_code.code_sources import BuiltIn
from stripenet.radio.power_search import PowerSearch
from stripenet.radio.rates import allocate
from stripenet.radio.snapshot import Snapshot
from stripenet.radio.world import World
from stripenet.solver import baselines, functions, team
from stripenet.solver.problem import Precoders, Problem

_BUILT_IN: dict[str, Callable[..., list[Complex]]] = {
    "local": team.local,
    "unidirectional": team.unidirectional,
    "bidirectional": team.bidirectional,
    "local-mmse": baselines.local_mmse,
    "full-csit": baselines.full_csit,
    "mr": baselines.maximum_ratio,
    "obe": baselines.obe,
    "sgd": baselines.sgd,
    "central": team.bidirectional,
    "gram": baselines.full_csit,
    "balanced": team.balanced,
}


def design(
    snapshot: Snapshot, spec: SchemeSpec, name: str, blocks: str = "evaluation"
) -> tuple[Problem, Precoders, PowerSearch]:
    """Designs a scheme's precoders for `name`, which is one of the scenario's `designs`.

    Returns the problem as power control left it, the precoders on `blocks`, and the search that led there.
    """
    search = PowerSearch(snapshot, name)
    lossy = spec.in_subspace and snapshot.scenario.fronthaul.subspace != "exact"  # the exact one changes nothing
    problem = Problem(snapshot, search.budget, np.ones(len(snapshot.working)), snapshot.subspace if lossy else None)

    def precoders(on_blocks: str) -> Precoders:
        if not isinstance(spec.source, BuiltIn):
            return functions.called(spec, problem, on_blocks)
        return Precoders(_BUILT_IN[spec.source.name](problem, on_blocks, **spec.parameters), snapshot.served)

    while search.needed:
        allocation = allocate(problem.effective(precoders("training"), "training"), search.budget)
        if not search.advance(allocation):
            break
        multipliers = problem.multipliers
        if name == "per-tx-optimal":
            # The TXs do the same in the protocol. It is written again here, so that each checks the other.
            ratios = allocation.tx_mw / snapshot.scenario.power.per_tx_mw
            multipliers = np.maximum(multipliers * ratios**0.7, 1e-3)
        problem = replace(problem, budget=search.budget, multipliers=multipliers)
    return problem, precoders(blocks), search


def with_few_entries(world: World) -> list[str]:
    """The names under which the built-in `balanced` may carry fewer entries than `u` has."""
    rxs = world.scenario.users.at_once
    balanced = [spec for spec in world.specs.values() if spec.source == BuiltIn("balanced")]
    return [spec.name for spec in balanced if spec.parameters.get("entries", rxs) < rxs]
