"""The functions that show a stored run: its trace and its report."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

from stripenet.analysis.costs.node_trace import NodeTrace
from stripenet.analysis.fronthaul.recabling import recable
from stripenet.analysis.fronthaul.trace_filter import TraceFilter
from stripenet.api.stored import Folder, load_run, reading
from stripenet.api.studies.storing import warn
from stripenet.common.errors import InputError
from stripenet.common.text import user_path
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

    By default one run's page goes into its folder, and that of several into ./comparison.html.
    `overrides` puts the runs on another cable, and one run's page then goes into ./other-cable.html.
    """
    from stripenet.analysis.reporting.page import write_report

    run = _plain(run)
    runs = [*run, *others] if isinstance(run, Iterable) and not isinstance(run, str | bytes) else [run, *others]
    folders = [load_run(_path("run", folder)).folder for folder in runs]
    if not folders:
        raise InputError("report needs a run, and the list is empty.")
    page = _default_page(folders, overrides) if out is None else _path("out", out)
    if page.is_dir():
        page /= "report.html"
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{page}: the page's name must end in .html.")
    if overrides and page.resolve() in [(folder / "report.html").resolve() for folder in folders]:
        raise InputError(f"{page}: is the run's own report, which shows its own cable. Choose another --out.")
    write_report(folders, page, None if figures is None else _path("figures", figures), overrides, against)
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
