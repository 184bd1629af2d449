"""What a run keeps of its schemes and formats: their messages, text and data files. None of it is ever run."""

from collections.abc import Iterator
from dataclasses import astuple
from typing import Any

from stripenet.common.errors import InputError
from stripenet.contract.scheme_spec import SchemeSpec
from stripenet.contract.user_code.bundle import checksum
from stripenet.radio.world import World
from stripenet.store.reader import Reader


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


def kept_file(run: Reader, sha256: str) -> bytes:
    row = run.query("SELECT content FROM files WHERE sha256 = ?", [sha256]).fetchone()
    if not (row and isinstance(row[0], bytes) and checksum(row[0]) == sha256):
        raise InputError(f"{run.folder}: a file that it should hold is missing or damaged. Copy the folder again.")
    return row[0]


def changed_sources(run: Reader, world: World) -> Iterator[str]:
    for name in run.scenario.schemes:
        before = run.meta.get("schemes", {}).get(name, {"digest": ""})  # format 1 had only built-in ones
        if spec := world.specs.get(name):
            if change := _change(before, spec):
                yield f"the source of the scheme {name} {change}"
            elif not spec.source.built_in and run.scenario.messages_of(name) != spec.messages:
                yield f"the scheme {name} sent other messages in that run"
    for name, before in run.meta.get("formats", {}).items():
        if name in world.formats and (change := _change(before, world.formats[name])):
            yield f"the source of the format {name} {change}"


def _change(before: dict[str, Any], spec: SchemeSpec) -> str | None:
    now = spec.source.stored()
    defaults = {"built_in": spec.name, "objects": now.get("objects"), "modules": now.get("modules")}
    if all(before.get(key, defaults.get(key)) == now.get(key, defaults.get(key)) for key in ("digest", *defaults)):
        return None
    old, new = (kept.get("files", {}) | kept.get("modules", {}) | kept.get("data", {}) for kept in (before, now))
    files = [file for file in old | new if old.get(file) != new.get(file)]
    if "data" not in before and now.get("attribute") and files and not old.keys() & files:
        return f"includes {', '.join(files)}, which that run did not keep, so a change would go unnoticed"
    return f"has changed ({', '.join(files)})" if files else "has changed"
