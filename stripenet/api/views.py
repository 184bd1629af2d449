"""The functions that show what is stored: a run's trace, and the report of a run, a sweep or a choice."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

from stripenet.analysis.costs.node_trace import NodeTrace
from stripenet.analysis.fronthaul.recabling import recable
from stripenet.analysis.fronthaul.trace_filter import TraceFilter
from stripenet.analysis.reporting.sweep_rows import rows_of
from stripenet.api.stored import Folder, Sweep, is_sweep, load, load_run, reading
from stripenet.api.studies.storing import warn
from stripenet.common.errors import InputError
from stripenet.common.text import user_path
from stripenet.store.kept_choice import kept_choice
from stripenet.store.tables import Columns, columns


def trace(
    run: Folder,
    by: Literal["hop", "stripe", "kind", "message", "node"] = "stripe",
    *,
    scheme: str | None = None,
    power: str | None = None,
    phase: str | None = None,
    kind: str | None = None,
    stripe: int | None = None,
    node: str | None = None,
    drop: int | None = None,
    step: int | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Columns:
    """Fronthaul load and latency, or by node the operations and watts, as an array for each column.

    It covers the drops that `samples.traced_drops` traced. `overrides` puts the run on another cable, or sets keys of
    [throughput], [energy] and [prices].
    """
    with reading(_path("run", run), needs_trace=True) as stored:
        recable(stored, overrides)
        traced = NodeTrace(stored, TraceFilter(scheme, power, phase, kind, stripe, node, drop, step))
        if traced.coverage and not traced.drops:
            warn(traced.coverage)
        return columns(traced.rows(_plain(by)))


def report(
    run: Folder | Iterable[Folder],
    *others: Folder,
    out: Folder | None = None,
    figures: Folder | None = None,
    overrides: Mapping[str, Any] | None = None,
    against: str | None = None,
) -> Path:
    """Write one HTML page, and with `figures` each figure in that folder, at two widths. Returns the page.

    It takes one or more runs, or one sweep or choice. By default the page of one goes into its folder, and that of
    several into ./comparison.html. `overrides` puts runs on another cable, and one run's page then goes into
    ./other-cable.html. `against` is by default the one that the run or the sweep was made with.
    """
    from stripenet.analysis.reporting.page import write_report

    run = _plain(run)
    runs = [*run, *others] if isinstance(run, Iterable) and not isinstance(run, str | bytes) else [run, *others]
    paths = [_path("run", folder) for folder in runs]
    if not paths:
        raise InputError("report needs a run, and the list is empty.")
    figures = None if figures is None else _path("figures", figures)
    if sweep := next(filter(is_sweep, paths), None):
        if len(paths) > 1:
            raise InputError(f"{sweep}: only runs stand side by side. Name this folder alone, or its point folders.")
        if overrides:
            raise InputError(f"{sweep}: --set is for runs. Leave it out, or name this folder's point folders.")
        page = _page(sweep if out is None else _path("out", out))
        _report_study(sweep, page, figures, against)
        return page

    folders = [load_run(path).folder for path in paths]
    page = _page(_default_page(folders, overrides) if out is None else _path("out", out))
    if overrides and page.resolve() in [(folder / "report.html").resolve() for folder in folders]:
        raise InputError(f"{page}: is the run's own report, which shows its own cable. Choose another --out.")
    write_report(folders, page, figures, overrides, against)
    return page


def _report_study(folder: Path, page: Path, figures: Path | None, against: str | None) -> None:
    """Writes the page of a sweep or of a choice."""
    from stripenet.analysis.reporting.page import write_choice, write_sweep

    if choice := kept_choice(folder):
        if against is not None:
            raise InputError(f"--against: {folder} is a choice, whose designs have unequal drops. Name a point folder.")
        write_choice(folder, choice, page, figures)
        return
    sweep = load(folder, against=against)
    assert isinstance(sweep, Sweep)
    rows = rows_of(sweep.table)
    if not rows:
        raise InputError(f"{folder}: no drop is finished yet. Repeat the command with --resume.")
    write_sweep(sweep.runs, list(sweep.points[0]), rows, page, figures)


def _page(out: Path) -> Path:
    page = out / "report.html" if out.is_dir() else out
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{page}: the page's name must end in .html.")
    return page


def _default_page(folders: list[Path], overrides: Mapping[str, Any] | None) -> Path:
    if len(folders) > 1:
        return user_path("comparison.html")
    return user_path("other-cable.html" if overrides else folders[0])


def _plain(value: Any) -> Any:
    """A NumPy array or scalar as Python's own list or value."""
    return value.tolist() if hasattr(value, "tolist") else value


def _path(name: str, value: Any) -> Path:
    if not isinstance(_plain(value), str | os.PathLike):
        expected = "a path, or a Run" if name == "run" else "a path"
        raise InputError(f"{name} is {value!r}. It must be {expected}.")
    return user_path(_plain(value))
