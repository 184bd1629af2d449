"""choice.json, which keeps what `choose` found, so that its report can be written again."""

import json
from pathlib import Path
from typing import Annotated, Any, TypedDict

import msgspec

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
        draft.write_text(json.dumps(stored, default=lambda number: number.item()))  # NumPy's numbers


def kept_choice(folder: Path) -> dict[str, Any] | None:
    """What `choose` found in this folder, or None if the folder is that of a plain sweep."""
    path = folder / CHOICE
    if not path.exists():
        if (folder / "choice.png").exists() or any(folder.glob("confirmation-*")):
            raise InputError(f"{folder}: this choice is unfinished or older, and has no {CHOICE}. {_REPEAT}")
        return None
    try:
        stored = json.loads(path.read_bytes())
        refuse_newer(path, stored["format_version"])
        msgspec.convert(stored["choice"], _Choice)
    except (msgspec.ValidationError, ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{path}: damaged. {_REPEAT}") from None
    return stored["choice"]
