"""choice.json, which keeps what `choose` found, so that its report can be written again."""

import json
import math
from pathlib import Path
from typing import Annotated, Any, TypedDict

import msgspec
import numpy as np

from stripenet.common.errors import InputError
from stripenet.store.folder import CHOICE, replacing
from stripenet.store.tables import Row
from stripenet.store.versions import FORMAT_VERSION, refuse_newer

_REPEAT = "Repeat the `choose` command with --resume, which keeps the finished drops."


class _Choice(TypedDict):
    name: str
    swept_keys: list[str]
    goal: dict[str, Any]
    needs: list[Row]
    rows: Annotated[list[Row], msgspec.Meta(min_length=1)]
    chosen: Row | None
    runner_up: Row | None
    nearest_miss: Row | None
    margins: list[Row]
    undecided: int
    confirmed_on_fresh_drops: bool
    watts_by_term: list[Row]
    energy_notes: list[str]
    conditions: list[str]
    condition_notes: list[str]
    turn_notes: list[str]
    alternatives: dict[str, Row | None]
    tightest: Row | None
    late: Row | None
    varying_load: Row | None
    unseen_losses: Row | None
    unproven: Row | None


def keep_choice(folder: Path, choice: dict[str, Any]) -> None:
    stored = {"format_version": FORMAT_VERSION, "choice": choice}
    with replacing(folder / CHOICE) as draft:
        draft.write_text(json.dumps(_strict(stored), allow_nan=False))


def kept_choice(folder: Path) -> dict[str, Any] | None:
    """What `choose` found in this folder, or None if the folder is that of a plain sweep."""
    path = folder / CHOICE
    if not path.exists():
        if (folder / "choice.png").exists() or any(folder.glob("confirmation-*")):
            raise InputError(f"{folder}: this choice is unfinished or older, and has no {CHOICE}. {_REPEAT}")
        return None
    try:
        stored = json.loads(path.read_bytes(), object_hook=_restored)
        refuse_newer(path, stored["format_version"])
        msgspec.convert(stored["choice"], _Choice)
    except (msgspec.ValidationError, ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{path}: damaged. {_REPEAT}") from None
    return stored["choice"]


def _strict(value: Any) -> Any:
    """The value as strict JSON takes it. NaN becomes {"float": "nan"}, since null would not tell it from infinity."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    return value


def _restored(fields: dict[str, Any]) -> Any:
    return float(fields["float"]) if list(fields) == ["float"] else fields
