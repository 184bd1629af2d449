"""sweep.json, which makes a folder a sweep: its points, the scheme that it was last set against, and any conditions."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from stripenet.common.errors import InputError
from stripenet.store.folder import SWEEP_MANIFEST, replacing
from stripenet.store.versions import FORMAT_VERSION, refuse_newer


class Manifest(NamedTuple):
    points: list[dict[str, Any]]  # as JSON holds them
    against: str | None = None
    conditions: Sequence[dict[str, Any]] = ()  # all that a choice was ever asked under, as its folders number them


def point_folder(folder: Path, index: int) -> Path:
    return folder / f"point-{index:03}"


def condition_folder(point: Path, index: int) -> Path:
    return point.with_name(f"{point.name}-under-{index:02}")


def write_manifest(folder: Path, manifest: Manifest) -> None:
    with replacing(folder / SWEEP_MANIFEST) as draft:
        draft.write_text(json.dumps({"format_version": FORMAT_VERSION, **manifest._asdict()}, indent=1))


def read_manifest(folder: Path) -> Manifest:
    path = folder / SWEEP_MANIFEST
    try:
        stored = json.loads(path.read_bytes())
        refuse_newer(path, stored["format_version"])
        points, against = stored["points"], stored.get("against")
        conditions = [dict(condition) for condition in stored.get("conditions", ())]
        all_sweep_the_same_keys = all(point.keys() == points[0].keys() for point in points)
        if (points[0] or conditions) and all_sweep_the_same_keys and isinstance(against, str | None):
            return Manifest(points, against, conditions)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        pass
    raise InputError(f"{path}: damaged. Copy the folder again, or use a new --out.")
