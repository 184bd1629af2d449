"""Creates the run.db of a new run: empty tables, and all that describes the run."""

import json
import math
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

from stripenet.inputs.provenance import checksums, plain_tables
from stripenet.radio.walls import Walls
from stripenet.radio.world import World
from stripenet.store.folder import DATABASE, SIDE_FILES, replacing
from stripenet.store.kept_code import described_formats, described_schemes, file_rows
from stripenet.store.sqlite_library import check_sqlite
from stripenet.store.versions import APPLICATION_ID, FORMAT_VERSION
from stripenet.store.writer import disk_errors, insert


def create(folder: Path, world: World, command: str) -> None:
    check_sqlite()
    meta = _meta(world, command)
    with disk_errors(folder), replacing(folder / DATABASE) as path:
        for name in SIDE_FILES:  # SQLite would take another database's log for this one's
            (folder / name).unlink(missing_ok=True)
        with closing(sqlite3.connect(path)) as connection:
            connection.executescript(
                f"BEGIN; PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT_VERSION};"
                + Path(__file__).with_name("schema.sql").read_text()
            )
            insert(connection, "meta", [(key, json.dumps(value)) for key, value in meta.items()])
            insert(connection, "notices", [(text,) for text in world.warnings])
            insert(connection, "files", file_rows(world))
            connection.commit()


def _wall_rows(walls: Walls) -> list[list[float | None]]:
    """Each wall's x1, y1, x2, y2 and height. A wall with no top has None, since JSON has no infinity."""
    heights_m = [height_m if math.isfinite(height_m) else None for height_m in walls.heights_m.tolist()]
    return [[*ends_m, top_m] for ends_m, top_m in zip(walls.ends_m.reshape(-1, 4).tolist(), heights_m, strict=True)]


def _meta(world: World, command: str) -> dict[str, Any]:
    cables = world.site.cables_m
    outline, walls = world.site.outline, world.site.walls
    all_rxs_m = world.all_rxs_m(0) if world.scenario.users.take_turns else None  # a drop stores only its active RXs
    return {
        "command": command,
        "scenario": world.scenario.as_keys(),
        "inputs": world.notes,
        "given": sorted(world.scenario.given),
        "fingerprint": world.fingerprint(),
        "tables": plain_tables(world.scenario),
        "checksums": checksums(world.scenario.channel.path),
        "schemes": described_schemes(world),
        "formats": described_formats(world),
        "site": {
            "lengths": world.site.lengths,
            "labels": world.site.labels,
            "tx_names": world.site.tx_names,
            "rx_names": world.site.rx_names,
            "all_rxs_m": None if all_rxs_m is None else all_rxs_m.tolist(),
            "parents": [tree.parents for tree in world.site.trees],
            "cables_m": None if cables is None else [cable.tolist() for cable in cables],
            "outline_m": outline.corners_m.tolist() if outline else [],
            "walls_m": _wall_rows(walls) if walls else [],
        },
    }
