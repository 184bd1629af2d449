"""Counts multiply-adds while a run is made. They are stored with it, since reading a run runs no user's code."""

from collections.abc import Hashable, Iterator

from stripenet.analysis.costs.operations.dry_run import DryRun
from stripenet.analysis.costs.operations.step_shapes import shapes_of
from stripenet.contract.reserved_messages import BASIS
from stripenet.radio.world import World
from stripenet.store.records import Operations, StepResult


class DropCounter:
    """Counts the steps of runs as they finish. The points of a sweep share what it remembers of a scheme."""

    def __init__(self) -> None:
        self._dry_runs: dict[Hashable, DryRun] = {}
        self._sums: dict[tuple[int, int], list[Operations]] = {}

    def add(self, world: World, result: StepResult) -> None:
        """Gives a traced drop's last step its `operations`. As in the load, a step 0 that acquires is left out."""
        steps = world.scenario.motion.steps
        key = id(world), result.drop
        if not result.hops or (result.step == 0 and steps > 1):
            self._sums.pop(key, None)  # a drop that was lost with an actor starts again
            return
        rows = list(self._rows(world, result))
        if key in self._sums:
            rows = [
                row._replace(macs=row.macs + before.macs, uncounted=row.uncounted or before.uncounted)
                for row, before in zip(rows, self._sums.pop(key), strict=True)
            ]
        if result.step < steps - 1:
            self._sums[key] = rows
        else:
            result.operations = [row._replace(macs=row.macs / max(steps - 1, 1)) for row in rows]

    def _rows(self, world: World, result: StepResult) -> Iterator[Operations]:
        scenario = world.scenario
        bases = [hop for hop in result.hops if hop.kind == BASIS.name]
        for name in scenario.protocol_schemes:
            spec = world.specs[name]
            code = spec.source if spec.source.built_in else id(spec)
            dry_run = self._dry_runs.setdefault((name, code, repr(spec.parameters)), DryRun(spec))
            for design in scenario.designs:
                sent = ((hop.dst, hop.payload_bytes) for hop in bases if (hop.scheme, hop.power) == (name, design))
                shapes = shapes_of(scenario, world.site.trees, result, spec, design, sent)
                for link in scenario.links_of(design):
                    yield Operations(result.drop, name, design, link, *dry_run.count(shapes, link))
