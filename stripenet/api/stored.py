"""The functions that read a run folder, and what they return."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stripenet.analysis.costs.throughput import mbps
from stripenet.analysis.reporting.notebook import as_html
from stripenet.analysis.reporting.pairing import check_against
from stripenet.analysis.reporting.summary import summarise
from stripenet.analysis.reporting.sweep_rows import rows_of
from stripenet.analysis.reporting.wording import for_reading, headline, sweep_for_reading
from stripenet.api.studies.export.drop_arrays import export_drop
from stripenet.api.studies.export.result_arrays import export_results
from stripenet.api.studies.storing import warn
from stripenet.api.studies.sweeping import stored_rows, warn_of_corrections
from stripenet.common.arrays import Indices, Real
from stripenet.common.errors import InputError
from stripenet.common.phrases import counted
from stripenet.common.text import user_path
from stripenet.inputs.channel_files.opening import main_array
from stripenet.inputs.code.load_code import load_given
from stripenet.scenario.schema import Scenario
from stripenet.store.folder import DATABASE, SWEEP_MANIFEST
from stripenet.store.manifest import point_folder, read_manifest
from stripenet.store.reader import RATE_COLUMNS, Curve, CurveKey, Reader, as_tuples
from stripenet.store.tables import Columns, columns

Folder = str | os.PathLike[str]
SchemeLike = Folder | Callable[..., Any]  # a built-in name, a file, a class or a function
Channels = ArrayLike | Mapping[str, ArrayLike] | Folder


@dataclass(frozen=True, eq=False)
class Run:
    """A run folder. Arrays have a row for each of `drops`, and are read from the folder when asked for."""

    folder: Path
    scenario: dict[str, Any] = field(repr=False)  # every resolved value, by dotted key
    drops: Indices = field(repr=False)  # the finished ones
    finished: bool
    _against: str | None = field(default=None, repr=False)  # the scheme that its summary sets the others against

    def __fspath__(self) -> str:
        return str(self.folder)

    def rates(self, scheme: str, power: str = "sum", link: str = "downlink", *, by_step: bool = False) -> Real:
        """The hardening bound as designed, in b/s/Hz: (drops, K).

        With motion it is the mean over the steps. `by_step` gives (drops, steps, K) instead, here and below.
        """
        return self._curve(scheme, power, link, by_step).rate

    def achieved_rates(self, scheme: str, power: str = "sum", link: str = "downlink", *, by_step: bool = False) -> Real:
        """`measured_rates` where anything makes the data differ from the design, and otherwise `rates`."""
        return self._curve(scheme, power, link, by_step).achieved_rate

    def mbps(self, scheme: str, power: str = "sum", link: str = "downlink", *, by_step: bool = False) -> Real:
        """What `achieved_rates` give through the MCS table of 5G NR, in Mb/s."""
        with Reader(self.folder) as run:
            curve = run.curve(*self._curve_key(run, scheme, power, link))
            return mbps(run, curve, by_step)[np.isin(run.drops, self.drops)]

    def measured_rates(self, scheme: str, power: str = "sum", link: str = "downlink", *, by_step: bool = False) -> Real:
        """The same bound from the data that crossed the stripes. NaN where no data was sent."""
        return self._curve(scheme, power, link, by_step).measured_rate

    def ergodic_rates(self, scheme: str, power: str = "sum", link: str = "downlink", *, by_step: bool = False) -> Real:
        """The rate of a receiver that knows its effective channel in each block."""
        return self._curve(scheme, power, link, by_step).ergodic_rate

    def net_rates(self, scheme: str, power: str = "sum", link: str = "downlink", *, by_step: bool = False) -> Real:
        """`rates`, less the pilots' share of a coherence block. NaN without pilots."""
        return self._curve(scheme, power, link, by_step).net_rate

    def ideal_rates(self, scheme: str, power: str = "sum", link: str = "downlink", *, by_step: bool = False) -> Real:
        """`rates` at the same moments with no fault, no ageing and full training. NaN if nothing is imperfect."""
        return self._curve(scheme, power, link, by_step).ideal_rate

    def mse(self, scheme: str, power: str = "sum", link: str = "downlink", *, by_step: bool = False) -> Real:
        """The mean squared error of each RX's symbol."""
        return self._curve(scheme, power, link, by_step).mse

    def active_rxs(self) -> Indices:
        """Which RX each entry of these arrays is, as its number in the list: (drops, K). See `users.active`."""
        with Reader(self.folder) as run:
            return run.active_rxs()[np.isin(run.drops, self.drops)]

    def tx_powers_mw(self, scheme: str, power: str = "sum") -> Real:
        """Each TX's mean downlink power: (drops, L)."""
        self._curve(scheme, power, "downlink")  # refuses a scheme that the run does not have
        with Reader(self.folder) as run:
            return np.array(list(run.tx_powers(scheme, power)))[np.isin(run.drops, self.drops)]

    def summary(self, against: str | None = None) -> dict[str, Any]:
        """What `--json` prints. Its `differences` pair each scheme with `against`, by default the run's own."""
        with Reader(self.folder) as run:
            return summarise(run, against=against or self._against)

    def _repr_html_(self) -> str:
        summary = self.summary()
        notes = summary["warnings"] + summary["cost_notes"] + summary["fronthaul_notes"]
        opening = [" ".join(summary["answer"]), summary["assumptions"]]
        return as_html(headline(summary), for_reading(summary), notes, opening)

    def _curve(self, scheme: str, power: str, link: str, by_step: bool = False) -> Curve:
        with Reader(self.folder) as run:
            key = self._curve_key(run, scheme, power, link)
            curve = run.curve(*key, by_step)
            rows = np.isin(run.drops, self.drops)  # the run may have grown since
            return Curve(*key, *(getattr(curve, name)[rows] for name in RATE_COLUMNS))

    def _curve_key(self, run: Reader, scheme: str, power: str, link: str) -> CurveKey:
        keys = run.curve_keys()
        for key in keys:
            if (key.scheme, key.link, key.power) == (scheme, link, power):
                return key
        held = ", ".join(f"{key.scheme} {key.power} {key.link}" for key in keys)
        raise InputError(f"{self.folder} has no rates for {scheme} {power} {link}. It has: {held}.")


@dataclass(frozen=True, eq=False)
class Sweep:
    """A sweep's folder, which holds a run for each combination of the swept values."""

    folder: Path
    points: list[dict[str, Any]]  # the swept values at each point
    runs: list[Path] = field(repr=False)  # each point's run folder
    table: Columns = field(repr=False)  # sweep.csv, by column

    def __fspath__(self) -> str:
        return str(self.folder)

    def _repr_html_(self) -> str:
        keys = list(self.points[0])
        rows = rows_of(self.table)
        return as_html(f"A sweep over {', '.join(keys)}", sweep_for_reading(keys, rows) if rows else {})


def load(run: Folder, *, against: str | None = None) -> Run | Sweep:
    """Open the folder of a run or of a sweep, finished or not. `against` adds paired differences from that scheme."""
    folder = user_path(run).absolute()
    if not is_sweep(folder):
        return load_run(run, against)
    manifest = read_manifest(folder)
    runs = [point_folder(folder, index) for index in range(len(manifest.points))]
    if unfinished := sum(not _is_finished(run) for run in runs):
        warn(f"{folder} is an unfinished sweep: drops are missing in {unfinished} of {counted(len(runs), 'point')}.")
    warn_of_corrections(folder, runs)
    points = [{key: as_tuples(value) for key, value in point.items()} for point in manifest.points]
    return Sweep(folder, points, runs, columns(stored_rows(folder, against or manifest.against)))


def is_sweep(folder: Path) -> bool:
    """Whether this is the folder of a sweep or of a choice."""
    return (folder / SWEEP_MANIFEST).is_file() and not (folder / DATABASE).exists()


def load_run(run: Folder, against: str | None = None) -> Run:
    with reading(run) as stored:
        check_against(against, stored.scenario.schemes, stored.folder)
        against = against or stored.against
        return Run(
            stored.folder.absolute(), stored.scenario.as_keys(), np.array(stored.drops), not stored.unfinished, against
        )


def _is_finished(folder: Path) -> bool:
    if not (folder / DATABASE).exists():
        return False
    with Reader(folder) as run:
        return not run.unfinished


def export(
    run: Folder,
    to: Folder,
    *,
    drop: int | None = None,
    channels: Channels | None = None,
    schemes: Sequence[SchemeLike] = (),
) -> Path:
    """Save the rates and the load, or with `drop` that drop's channels and precoders, as .mat or .npz.

    A drop also gets a scenario file beside it, which reads it back. `channels` is needed if the run took it.
    The precoders of your own schemes are saved if you pass them again in `schemes`: a run's copy is never run.
    """
    whole = isinstance(drop, Integral) or (isinstance(drop, float | np.floating) and drop.is_integer())
    if isinstance(drop, bool) or not (drop is None or whole):
        raise InputError(f"drop is {drop!r}. It must be the number of one drop, such as 0.")
    if drop is None and schemes:
        raise InputError("--scheme is for the precoders of one drop. Add --drop, or leave it out.")
    with reading(run) as stored:
        if drop is None:
            export_results(stored, user_path(to))
        else:
            given = load_given(schemes, "--scheme") if schemes else []
            export_drop(stored, int(drop), user_path(to), named_arrays(stored.scenario, channels), given)
    return user_path(to)


@contextmanager
def reading(run: Folder, needs_trace: bool = False) -> Iterator[Reader]:
    """Opens a run for a user, and warns if it is unfinished or a later release has corrected it."""
    with Reader(user_path(run)) as stored:
        if needs_trace and (stored.command == "solve" or not stored.scenario.protocol_schemes):
            raise InputError(f"{stored.folder}: its rates come from the solver, which sends no messages. Use `run`.")
        if stored.unfinished:
            warn(stored.unfinished)
        if stored.correction:
            warn(f"{stored.folder}: {stored.correction}")
        yield stored


def named_arrays(scenario: Scenario, channels: Channels | None) -> Mapping[str, Any] | Path | None:
    """The argument `channels` as arrays by name, or as a file's path."""
    if isinstance(channels, str | os.PathLike):
        return user_path(channels).resolve()
    if channels is None or isinstance(channels, Mapping):
        return channels
    return {main_array(scenario.channel): channels}
