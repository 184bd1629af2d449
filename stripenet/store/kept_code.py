"""What a run keeps of its schemes and formats: their messages, text and data files. None of it is ever run."""

import re
from collections.abc import Iterator
from dataclasses import astuple
from typing import Any

import msgspec

from stripenet.common.errors import InputError
from stripenet.contract.catalogue import BUILT_IN
from stripenet.contract.scheme_spec import SchemeSpec
from stripenet.contract.user_code.bundle import checksum
from stripenet.contract.user_code.code_sources import BuiltIn, file_digest
from stripenet.radio.world import World
from stripenet.store.reader import Reader


class KeptCode(msgspec.Struct):
    """What a run keeps of one scheme or format, as `CodeSource.stored` gives it. A built-in scheme has no digest."""

    digest: str = ""
    files: dict[str, str] = {}  # the texts by name, with the main file first
    built_in: str | None = None
    attribute: str | None = None  # the class or function in the main file, unless the code came from a program
    folder: str | None = None
    data: dict[str, str] = {}  # each data file's SHA-256
    cwd: str = "."
    from_cwd: list[str] = []
    import_path: list[str] = []
    modules: dict[str, str] = {}
    pickle: str | None = None  # the SHA-256 of code that came from a program
    python: tuple[int, int] = (0, 0)
    lacks_data_files: bool = False  # whether it may have read files that the run did not keep


def described_schemes(world: World) -> dict[str, Any]:
    return {
        name: {"messages": list(map(astuple, spec.messages)), **spec.source.stored()}
        for name, spec in world.specs.items()
    }


def described_formats(world: World) -> dict[str, Any]:
    return {name: spec.source.stored() for name, spec in world.formats.items()}


def file_rows(world: World) -> list[tuple[str, bytes]]:
    specs = *world.specs.values(), *world.formats.values()
    contents = {content for spec in specs for content in spec.source.contents()}
    return sorted((checksum(content), content) for content in contents)


def kept_code(run: Reader) -> dict[str, KeptCode]:
    """The run's schemes and formats by name, as a run of today keeps them. Damage raises msgspec's ValidationError."""
    stored = {name: _stored_scheme(run, name) for name in run.scenario.schemes} | run.meta["formats"]
    all_kept = msgspec.convert(stored, dict[str, KeptCode])
    for name, kept in all_kept.items():
        if kept.digest:
            _complete_format_2(name, kept)
    return all_kept


def _complete_format_2(name: str, kept: KeptCode) -> None:
    """Format 2 has only the texts and their digest. That alone tells whether they were a file, and which class ran."""
    kept.folder = kept.folder or name
    if not kept.attribute:
        main, *beside = list(kept.files.values()) or [""]
        words = dict.fromkeys(re.findall(r"[^\W\d]\w*", main))
        kept.attribute = next((word for word in words if file_digest(word, main, sorted(beside)) == kept.digest), None)
        kept.lacks_data_files = kept.attribute is not None


def _stored_scheme(run: Reader, name: str) -> dict[str, Any]:
    """Format 1 describes no scheme, since it had only built-in ones."""
    return run.meta["schemes"].get(name, {"digest": ""})


def built_in_spec(run: Reader, name: str) -> SchemeSpec | None:
    """The built-in scheme that ran under this name, without its parameters. None for a user's scheme."""
    stored = _stored_scheme(run, name)
    built_in = stored.get("built_in", name)
    if stored.get("digest") or built_in not in BUILT_IN:
        return None
    return SchemeSpec(name, BuiltIn(built_in))


def kept_file(run: Reader, sha256: str) -> bytes:
    row = run.query("SELECT content FROM files WHERE sha256 = ?", [sha256]).fetchone()
    if not (row and isinstance(row[0], bytes) and checksum(row[0]) == sha256):
        raise InputError(f"{run.folder}: a file that it should hold is missing or damaged. Copy the folder again.")
    return row[0]


def changed_sources(run: Reader, world: World) -> Iterator[str]:
    """A phrase for each scheme or format of the world that is not the one that the run was made with."""
    for name in run.scenario.schemes:
        if spec := world.specs.get(name):
            if change := _change(_stored_scheme(run, name), spec):
                yield f"the source of the scheme {name} {change}"
            elif not spec.source.built_in and run.scenario.messages_of(name) != spec.messages:
                yield f"the scheme {name} sent other messages in that run"
    for name, before in run.meta["formats"].items():
        change = _change(before, world.formats[name]) if name in world.formats else None
        if change:
            yield f"the source of the format {name} {change}"


def _change(before: dict[str, Any], spec: SchemeSpec) -> str | None:
    """How the spec's code differs from the stored one, or None if it is the same."""
    now = spec.source.stored()
    # What an earlier format did not keep counts as unchanged.
    defaults = {"digest": None, "built_in": spec.name, "objects": now.get("objects"), "modules": now.get("modules")}
    if all(before.get(key, default) == now.get(key, default) for key, default in defaults.items()):
        return None
    old, new = _all_files(before), _all_files(now)
    changed = [file for file in old | new if old.get(file) != new.get(file)]
    if not changed:
        return "has changed"
    kept_no_data = "data" not in before and now.get("attribute")
    if kept_no_data and old.keys().isdisjoint(changed):
        return f"includes {', '.join(changed)}, which that run did not keep, so a change would go unnoticed"
    return f"has changed ({', '.join(changed)})"


def _all_files(stored: dict[str, Any]) -> dict[str, str]:
    return stored.get("files", {}) | stored.get("modules", {}) | stored.get("data", {})
