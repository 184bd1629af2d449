"""Which run folder of a choice holds which design, under which condition."""

from collections.abc import Sequence
from pathlib import Path

from stripenet.api.studies.choice.candidate_runs import Point
from stripenet.api.studies.choice.conditions import Grid, Settings, Variant
from stripenet.api.studies.sweeping import as_stored, checked_manifest
from stripenet.radio.world import World
from stripenet.store.folder import SWEEP_MANIFEST
from stripenet.store.manifest import Manifest, condition_folder, point_folder, read_manifest


def manifest_of(grid: Grid, out: Path | None, resume: bool) -> Manifest:
    """The choice's manifest. If an earlier release made the faults of `--over` points, they stay points."""
    points = as_stored(grid.designs)
    if out and resume and (out / SWEEP_MANIFEST).is_file() and read_manifest(out).points == as_stored(grid.typed):
        points = as_stored(grid.typed)
    return checked_manifest(Manifest(points, conditions=as_stored(grid.conditions)), out, resume)


def points_by_folder(
    folder: Path, manifest: Manifest, grid: Grid, worlds: Sequence[World], variants: Sequence[Sequence[Variant]]
) -> dict[Path, Point]:
    """Every run that the race may ask for. Conditions that come to the same scenario share one."""
    points = {}
    for design, world, own in zip(as_stored(grid.designs), worlds, variants, strict=True):
        home = _home(folder, manifest, design)
        settings = _settings(design, world, grid)
        seen = [world.scenario]
        under = []
        for variant in own:
            if variant.world.scenario not in seen:
                seen.append(variant.world.scenario)
                (condition,) = as_stored([variant.condition])
                if design | condition in manifest.points:
                    run = point_folder(folder, manifest.points.index(design | condition))
                else:
                    run = condition_folder(home, manifest.conditions.index(condition))
                under.append(run)
                points[run] = Point(settings, variant.world, variant.name)
        points[home] = Point(settings, world, under=under)
    return points


def _home(folder: Path, manifest: Manifest, design: Settings) -> Path:
    """The folder of a design as written."""
    if design in manifest.points:
        return point_folder(folder, manifest.points.index(design))
    index = next(index for index, point in enumerate(manifest.points) if point | design == point)
    return folder / f"{point_folder(folder, index).name}-as-written"


def _settings(design: Settings, world: World, grid: Grid) -> Settings:
    """The first columns of a design's rows. A fault in `--over` keeps its column, with the value as written."""
    written = world.scenario.as_keys()
    (settings,) = as_stored([{key: design[key] if key in design else written[key] for key in grid.typed[0]}])
    return settings
