"""Reads run.db, finished or not."""

import json
import math
import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from types import TracebackType
from typing import Any, NamedTuple

import numpy as np

from stripenet.common.arrays import Flags, Indices, Real
from stripenet.common.errors import InputError
from stripenet.common.teams import Team, rxs_by_team
from stripenet.common.wiring import Tree, wired
from stripenet.contract.public import Message
from stripenet.radio.world import World
from stripenet.scenario.schema import OWN_UPLINK, Scenario
from stripenet.store import damage
from stripenet.store.corrections import correction_notice, earlier_defaults
from stripenet.store.folder import DATABASE, SIDE_FILES, SWEEP_MANIFEST, check_own_file
from stripenet.store.meta_table import read_meta
from stripenet.store.mounts import read_only_uri
from stripenet.store.records import Rate
from stripenet.store.sqlite_library import check_sqlite
from stripenet.store.versions import APPLICATION_ID, refuse_newer, show_as_current


class CurveKey(NamedTuple):
    scheme: str
    link: str
    power: str
    source: str  # "protocol" or "solver"


class Curve(NamedTuple):
    """The rates of one scheme, link and constraint. Arrays are (finished drops, K), and are means over the steps."""

    scheme: str
    link: str
    power: str
    source: str
    rate: Real
    measured_rate: Real  # NaN where no data crossed the stripes
    mse: Real
    ergodic_rate: Real  # NaN in drops of format 1, like the next two
    net_rate: Real  # NaN without pilots
    ideal_rate: Real  # NaN unless something is imperfect
    achieved_rate: Real  # NaN where the solver cannot tell how a protocol would answer a fault

    @property
    def seen_rate(self) -> Real:
        """The measured rate wherever data was sent. The columns `worst_rate` and `mean_lost_rate` are of this."""
        return np.where(np.isnan(self.measured_rate), self.achieved_rate, self.measured_rate)

    @property
    def achieved_is_known(self) -> bool:
        return not np.isnan(self.achieved_rate).any()

    @property
    def rate_to_show(self) -> str:
        """The column of the achieved rate, or that of the designed one where the first is not known."""
        return "achieved_rate" if self.achieved_is_known else "rate"


RATE_COLUMNS = Curve._fields[Curve._fields.index("rate") :]  # the fields of a Curve that are arrays


class Reader:
    """An open run, as it stood at that moment. Use it in a `with` block, which turns damage into a clear error.

    A run of an earlier format looks like one of today, and its file stays as it is.
    """

    scenario: Scenario

    def __init__(self, folder: Path) -> None:
        self.folder = folder.parent if folder.name == DATABASE else folder
        self._path = self.folder / DATABASE
        if not self._path.is_file():
            is_sweep = (self.folder / SWEEP_MANIFEST).exists()
            advice = "This is a sweep: name one of its point folders." if is_sweep else "Name a run folder."
            raise InputError(f"{folder}: no {DATABASE} here. {advice}")
        for name in SIDE_FILES:  # even a reader writes to them
            check_own_file(self.folder / name)
        self._connection: sqlite3.Connection | None = None
        self._is_open = False
        try:
            self._open()
        except BaseException as error:
            self.__exit__(type(error), error, None)
            raise

    def _open(self) -> None:
        check_sqlite()
        self._connection = sqlite3.connect(read_only_uri(self._path.resolve()), uri=True, timeout=30)
        self._connection.execute("BEGIN")
        (owner,) = self.query("PRAGMA application_id").fetchone()
        (version,) = self.query("PRAGMA user_version").fetchone()
        if owner != APPLICATION_ID:
            raise InputError(f"{self._path}: stripenet did not write this file. Name a run folder.")
        refuse_newer(self._path, version)
        damage.check_tables(self._connection, version)
        self.meta = read_meta(self._connection)
        self.first_format: int = self.meta.get("first_format", version)  # what it was before any upgrade
        self.command: str = self.meta["command"]  # "run" or "solve"
        self.against: str | None = self.meta.get("against")  # the last --against that it was run with
        self.fingerprint: str = self.meta["fingerprint"]  # of its world
        self._read_scenario()
        show_as_current(self._connection, version, self.scenario)
        # Only the schemes' code could tell this, but it shows in the searches that were made.
        if self.query("SELECT 1 FROM searches WHERE power = ? LIMIT 1", [OWN_UPLINK]).fetchone():
            self.scenario = replace(self.scenario, own_combiners=True)
        self.drops: list[int] = [drop for (drop,) in self.query('SELECT "drop" FROM drops ORDER BY 1')]
        self._read_site()
        damage.check_rows(self._connection, self.scenario, self.lengths, all_rows=False)
        self._is_open = True

    def _read_scenario(self) -> None:
        values = {key: as_tuples(value) for key, value in self.meta["scenario"].items()}
        schemes = self.meta["schemes"]
        declared = {name: tuple(Message(*fields) for fields in schemes[name]["messages"]) for name in schemes}
        scenario = replace(Scenario().changed(values), declared=declared, given=frozenset(self.meta["given"]))
        self.kept_defaults = earlier_defaults(scenario, self.first_format)
        self.correction = correction_notice(scenario, self.first_format, self.kept_defaults)
        # What the run keeps counts as given, so that its scenario gives the same rates wherever it is used again.
        given = scenario.given.union(self.kept_defaults)
        self.scenario = replace(scenario.changed(self.kept_defaults), given=given)

    def _read_site(self) -> None:
        site = self.meta["site"]
        self.lengths: list[int] = site["lengths"]  # the TXs on each stripe
        self.stripe_labels: list[str] = site["labels"]
        self.tx_names: dict[str, str] = site["tx_names"]  # the user's own, by node
        self.rx_names: list[str] = site["rx_names"]
        parents = site.get("parents")  # earlier formats had only chains
        self.trees = [Tree(tuple(own)) for own in parents] if parents else list(map(wired, self.lengths))
        cables = site["cables_m"]  # for each stripe, the positions of its master and then of its TXs
        self.cables_m: list[Real] | None = [np.array(cable) for cable in cables] if cables else None
        self.outline_m: Real = np.array(site["outline_m"], float).reshape(-1, 2)  # its corners, if it has any
        self.walls_m: Real = np.array(site["walls_m"], float).reshape(-1, 5)  # x1, y1, x2, y2, and the height or NaN

    def __enter__(self) -> "Reader":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        if self._connection:
            try:  # to look at every row takes long, so that waits until one has tripped something up
                if self._is_open and isinstance(error, LookupError | ValueError | TypeError | AttributeError):
                    damage.check_rows(self._connection, self.scenario, self.lengths, all_rows=True)
            except sqlite3.DatabaseError as cause:
                error = cause
            self._connection.close()
        if isinstance(error, sqlite3.DatabaseError):
            raise InputError(f"{self._path}: damaged or unreadable ({error}). Copy the whole folder again.") from None

    def query(self, sql: str, values: Sequence[Any] = ()) -> sqlite3.Cursor:
        assert self._connection
        return self._connection.execute(sql, values)

    @property
    def unfinished(self) -> str | None:
        """What to tell the user, if drops are missing."""
        if len(self.drops) == self.scenario.drops:
            return None
        return f"{self.folder} is an unfinished run: it holds {len(self.drops)} of {self.scenario.drops} drops."

    def was_made_in(self, world: World) -> bool:
        return world.fingerprint() == self.fingerprint

    def rates(self) -> Iterator[Rate]:
        names = ", ".join(f'"{name}"' for name in Rate._fields)
        return map(Rate._make, self.query(f'SELECT {names} FROM rates ORDER BY "drop", rowid'))

    def curves(self) -> Iterator[Curve]:
        """Every curve, read only when it is reached, since a long run's rates are large."""
        return (self.curve(*key) for key in self.curve_keys())

    def curve_keys(self) -> list[CurveKey]:
        rows = self.query("SELECT scheme, link, power, source FROM rates GROUP BY 1, 2, 3 ORDER BY min(rowid)")
        return list(map(CurveKey._make, rows))

    def curve(self, scheme: str, link: str, power: str, source: str, by_step: bool = False) -> Curve:
        """One curve. With `by_step`, its arrays are (finished drops, steps, K)."""
        order = '"drop", step, rx' if by_step else '"drop", rx'
        rows = self.query(
            f"SELECT {', '.join(f'avg({name})' for name in RATE_COLUMNS)} FROM rates "
            f"WHERE (scheme, link, power) = (?, ?, ?) GROUP BY {order} ORDER BY {order}",
            (scheme, link, power),
        )
        shape = (len(self.drops), self.scenario.motion.steps, -1) if by_step else (len(self.drops), -1)
        values = np.fromiter(rows, np.dtype((float, len(RATE_COLUMNS)))).reshape(*shape, len(RATE_COLUMNS))
        return Curve(scheme, link, power, source, *np.moveaxis(values, -1, 0))

    def at_every_step(self, curve: Curve, column: str) -> Real:
        """A column of a curve for every RX at every step: (finished drops, steps × K).

        Percentiles and CDFs are of these values, since a mean over the steps would hide an outage.
        """
        if self.scenario.motion.steps == 1:
            return getattr(curve, column)
        rows = self.query(
            f'SELECT {column} FROM rates WHERE (scheme, link, power) = (?, ?, ?) ORDER BY "drop", step, rx',
            (curve.scheme, curve.link, curve.power),
        )
        return np.fromiter((value for (value,) in rows), float).reshape(len(self.drops), -1)

    def tx_powers(self, scheme: str, power: str) -> Iterator[Real]:
        """Each TX's mean power in mW: (L,) for each drop in turn."""
        rows = self.query('SELECT tx_mw FROM tx_powers WHERE (scheme, power) = (?, ?) ORDER BY "drop"', (scheme, power))
        return (np.frombuffer(blob, "<f8") for (blob,) in rows)

    def floor(self, drop: int) -> tuple[Real | None, Flags]:
        """A drop's RX positions, (K, 3) or None, and which stripes serve each RX, (K, stripes)."""
        row = self.query('SELECT rxs_m, serving FROM drops WHERE "drop" = ?', [drop]).fetchone()
        rxs_m, serving = map(json.loads, row)
        return None if rxs_m is None else np.array(rxs_m), np.array(serving)

    def active_rxs(self) -> Indices:
        """The number that each drop's RXs have in the list of all: (finished drops, K), rising."""
        users = self.scenario.users
        if not users.take_turns:
            return np.tile(np.arange(users.count), (len(self.drops), 1))
        rows = self.query('SELECT DISTINCT "drop", rx FROM rates ORDER BY 1, 2')
        return np.fromiter((rx for _, rx in rows), int).reshape(len(self.drops), users.at_once)

    def idle_rxs_m(self) -> Real:
        """Where the RXs stand that are not active in drop 0, (RXs, 3). It is empty if that is not known."""
        all_rxs_m = self.meta["site"].get("all_rxs_m")
        if not all_rxs_m or 0 not in self.drops:
            return np.empty((0, 3))
        return np.delete(all_rxs_m, self.active_rxs()[0], axis=0)

    def paths(self, drop: int, most: int) -> Real | None:
        """A drop's RX positions at up to `most` evenly spaced steps, (steps, K, 3)."""
        start_m, _ = self.floor(drop)
        stride = math.ceil(self.scenario.motion.steps / most)
        later = self.query('SELECT rxs_m FROM paths WHERE "drop" = ? AND step % ? = 0 ORDER BY step', [drop, stride])
        return None if start_m is None else np.array([start_m, *(json.loads(rxs_m) for (rxs_m,) in later)])

    def rx_positions(self) -> Iterator[list[list[float]] | None]:
        """For each step of each drop in turn, the RXs' x, y and z, or None where they are not known."""
        rows = self.query(
            'SELECT "drop", 0, rxs_m FROM drops UNION ALL SELECT "drop", step, rxs_m FROM paths ORDER BY 1, 2'
        )
        return (json.loads(rxs_m) for _, _, rxs_m in rows)

    def silent_txs(self, drop: int) -> list[int]:
        return json.loads(self.query('SELECT silent_txs FROM drops WHERE "drop" = ?', [drop]).fetchone()[0])

    def most_estimated(self, drops: Sequence[int]) -> list[int]:
        """The RXs that each stripe estimated, at most, in these drops. Formats 1 and 2 tell only whom it served."""
        most = np.zeros(len(self.lengths), int)
        rows = self.query(
            "SELECT estimated, CASE WHEN estimated IS NULL THEN serving END FROM drops "
            'WHERE "drop" IN (SELECT value FROM json_each(?))',
            [json.dumps(drops)],
        )
        for estimated, serving in rows:
            if estimated is None:
                known = np.array(json.loads(serving), bool) | (self.scenario.estimation.known == "all")
                most = np.maximum(most, known.sum(axis=0))
            else:
                most = np.maximum(most, json.loads(estimated))
        return most.tolist()

    def planned_teams(self, drops: Sequence[int]) -> set[Team]:
        """The teams that would have served in these drops with no TX silent. Before format 4, those that did serve."""
        teams: set[Team] = set()
        rows = self.query(
            'SELECT planned_teams, serving FROM drops WHERE "drop" IN (SELECT value FROM json_each(?))',
            [json.dumps(drops)],
        )
        for planned, serving in rows:
            if planned is None:
                teams.update(rxs_by_team(np.array(json.loads(serving), bool)))
            else:
                teams.update(as_tuples(json.loads(planned)))
        return teams

    def uplink_design(self, drop: int | None = None) -> str:
        """The design that the uplink used, in one drop or in any. In formats 1 and 2 it never had one of its own."""
        design = self.scenario.uplink_design
        counted = 'SELECT 1 FROM operations WHERE power = ? AND "drop" = coalesce(?, "drop") LIMIT 1'
        return design if self.query(counted, (design, drop)).fetchone() else "sum"

    def deployments(self) -> list[dict[str, Any]]:
        rows = self.query("SELECT started, settings FROM deployments ORDER BY id")
        return [{"started": started, **json.loads(settings)} for started, settings in rows]

    def notices(self) -> list[str]:
        """The warnings that the run gave, and what later releases have corrected."""
        stored = [text for (text,) in self.query("SELECT text FROM notices ORDER BY rowid")]
        return [*stored, self.correction] if self.correction else stored


def as_tuples(value: Any) -> Any:
    """A key's value as the schema holds it, from the lists of JSON."""
    return tuple(map(as_tuples, value)) if isinstance(value, list) else value
