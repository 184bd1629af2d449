"""Writes the report.html of a run, a sweep or a choice. It is one file, with no script and nothing to fetch."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from stripenet.analysis.fronthaul.recabling import recable
from stripenet.analysis.fronthaul.trace import Trace
from stripenet.analysis.reporting.choice_wording import choice_for_reading, choice_headline, choice_notes
from stripenet.analysis.reporting.figures import cable_figures, radio_figures, style
from stripenet.analysis.reporting.figures.choice_figure import choice_figure
from stripenet.analysis.reporting.figures.floor_figure import floor_plan
from stripenet.analysis.reporting.figures.looks import Looks, looks_of
from stripenet.analysis.reporting.figures.map_figure import throughput_map
from stripenet.analysis.reporting.figures.sweep_figure import sweep_figure
from stripenet.analysis.reporting.figures.time_figure import rate_against_time
from stripenet.analysis.reporting.pairing import check_against
from stripenet.analysis.reporting.summary import summarise
from stripenet.analysis.reporting.wording import cells, for_reading, headline, sweep_for_reading
from stripenet.common.phrases import in_words
from stripenet.common.readable import readable
from stripenet.scenario.schema import COST_KEYS
from stripenet.scenario.toml import write_toml
from stripenet.store.folder import replacing
from stripenet.store.reader import Reader
from stripenet.store.tables import Row

_CAPTIONS = {
    "floor-plan": "Floor plan of the first drop. A dotted line joins an RX to the nearest TX of each serving stripe. "
    "Cables are straight, but one that would hide another is drawn bowed.",
    "rate-cdf": "The achieved rate over all RXs and drops: the hardening bound, measured on the data wherever that "
    "differs from the design.",
    "throughput-map": "The mean achieved Mb/s of the RXs that stood at each place, over all drops and steps. "
    "Where none stood, it is blank. Thin lines are cables, grey ones walls, and a dashed one the outline.",
    "rate-against-time": "Means over the drops. "
    "The ideal has no fault, no ageing, perfect hardware and full training at every step.",
    "hop-load": "Load with headers along the slowest path, the largest over the stripes. "
    "Centralized precoding is computed, not run.",
    "latency": "Latency along the slowest path, the largest over the stripes. The modelled one is deterministic. "
    "A run on actors also measures how long one block takes between them when they are idle.",
    "rate-against-load": "What each scheme achieves through the chosen wire formats, against what it costs.",
    "tx-power": "Downlink power of each TX in the first drop.",
    "choice": "Any bars are 95% intervals, which are too narrow for a design with few drops.",
    "sweep": "The points share their drops, and the intervals are over those.",
}
_KIND_COLUMNS = "scheme power phase kind format messages items payload_bytes load_gbps measured_p50_us measured_p99_us"
_Figures = Iterable[tuple[str, Figure | None]]


@dataclass
class _Section:
    """One column of the page, as page.html shows it: a run, a sweep or a choice."""

    title: str
    lead: str = ""
    alerts: list[str] = field(default_factory=list)
    tables: dict[str, list[dict[str, str]]] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    pictures: list[tuple[str, str]] = field(default_factory=list)  # address, caption
    details: dict[str, list[dict[str, str]]] = field(default_factory=dict)
    scenario: str = ""

    def add_figures(self, draw: Callable[[], _Figures], folder: Path | None, prefix: str = "") -> None:
        """Adds what `draw` gives. With a `folder`, each figure is also saved for a paper, two columns wide and one."""
        widths_in = (style.PAGE_IN, style.COLUMN_IN) if folder else (style.PAGE_IN,)
        for width_in in widths_in:
            with style.styled(width_in):
                for name, figure in draw():
                    if figure and not style.narrow():
                        self.pictures.append((style.embedded(figure), _CAPTIONS[name]))
                    if figure and folder:
                        style.save(figure, folder, prefix + name)


def write_report(
    folders: Sequence[Path],
    page: Path,
    figures: Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    against: str | None = None,
) -> None:
    """Writes the page of some runs, side by side. `figures` is a folder that also gets each figure as files."""
    several = len(folders) > 1
    schemes: list[str] = []
    for folder in folders:  # so that a refusal comes before any figure is written
        with Reader(folder) as run:
            recable(run, overrides)
            check_against(against, run.scenario.schemes, folder)
            schemes += run.scenario.schemes
    looks = looks_of(schemes)
    sections = []
    summaries = []
    for number, folder in enumerate(folders, 1):
        with Reader(folder) as run:
            before = recable(run, overrides)
            trace = Trace(run)
            summary = summarise(run, trace, against or run.against)
            section = _section(run, trace, summary)
            prefix = f"{number}-" if several else ""
            section.add_figures(partial(_figures, run, trace, summary, looks), figures, prefix)
            section.alerts += _changed_keys_alerts(run, before)
            if several:
                section.title = f"{number}. {run.scenario.name}, in {run.folder.name}"
        summaries.append(summary)
        sections.append(section)
    overview = _Section("")
    if several:
        overview.add_figures(
            lambda: [("rate-against-load", cable_figures.rate_against_load(summaries, looks))], figures
        )
    _render(page, f"{len(folders)} runs" if several else summaries[0]["name"], overview, sections)


def write_sweep(
    runs: Sequence[Path], keys: Sequence[str], rows: Sequence[Row], page: Path | None, figures: Path | None
) -> None:
    """Writes a sweep's page, its plot into the folder `figures`, or both. `runs` has the folders of all its points."""
    with Reader(runs[0].with_name(rows[0]["run"])) as run:
        name = run.scenario.name
    section = _Section(f"{name} over {', '.join(keys)}", details=_as_text(sweep_for_reading(keys, rows)))
    _write_study(section, "sweep", partial(sweep_figure, keys, rows), page, figures)


def write_choice(choice: dict[str, Any], page: Path | None, figures: Path | None) -> None:
    """Writes a choice's page, its plot into the folder `figures`, or both."""
    section = _Section(
        choice["name"], choice_headline(choice), choice_notes(choice), _as_text(choice_for_reading(choice))
    )
    _write_study(section, "choice", partial(choice_figure, choice), page, figures)


def _write_study(
    section: _Section, name: str, draw: Callable[[], Figure], page: Path | None, figures: Path | None
) -> None:
    if page:
        section.add_figures(lambda: [(name, draw())], figures)
        _render(page, section.title, _Section(""), [section])
    elif figures:
        with style.styled():
            style.save(draw(), figures, name)


def _as_text(tables: Mapping[str, Sequence[Row]]) -> dict[str, list[dict[str, str]]]:
    return {title: cells(rows, list(rows[0])) for title, rows in tables.items()}


def _changed_keys_alerts(run: Reader, before: Mapping[str, Any]) -> list[str]:
    """Tells the reader if `--set` changed any keys. `before` has their stored values."""
    if not before:
        return []
    now = run.scenario.as_keys()
    changes = [f"{key} = {readable(now[key])} (the run had {readable(was) or 'none'})" for key, was in before.items()]
    how = "with other keys" if set(before) & set(COST_KEYS) else "on another cable"
    return [f"Shown {how}: {in_words(changes)}."]


def _section(run: Reader, trace: Trace, summary: Row) -> _Section:
    alerts = summary["warnings"] + summary["cost_notes"]
    if run.unfinished:
        alerts.insert(0, run.unfinished)
    section = _Section(
        title=run.scenario.name,
        lead=" ".join([f"{headline(summary)}.", *summary["inputs"]]),
        alerts=alerts,
        tables=for_reading(summary),
        problems=summary["fronthaul_problems"] + summary["fronthaul_notes"],
    )
    if summary["fronthaul"]:
        kinds = trace.by_kind()
        columns = _KIND_COLUMNS.split()
        if any(row["lost_items"] for row in kinds):
            columns.append("lost_items")
        section.details["Messages by kind"] = cells(kinds, columns)
    section.details["Deployments and versions"] = [_deployment_cells(deployment) for deployment in run.deployments()]
    section.scenario = write_toml(run.scenario.as_keys())
    return section


def _deployment_cells(deployment: Row) -> dict[str, str]:
    settings = {name: value for name, value in deployment.items() if name not in ("started", "versions")}
    words = [f"{name} {value}" for name, value in (deployment["versions"] | settings).items()]
    return {"started": deployment["started"], "on": ", ".join(words)}


def _figures(run: Reader, trace: Trace, summary: Row, looks: Looks) -> _Figures:
    """A run's figures by name, drawn one at a time. A figure for which the run has no data is None."""
    if not run.drops:
        return
    yield "floor-plan", floor_plan(run)
    yield "rate-cdf", radio_figures.rate_cdfs(run, looks)
    yield "rate-against-time", rate_against_time(run, looks)
    if summary["fronthaul"]:
        hops = trace.by_hop()
        yield "hop-load", cable_figures.hop_loads(run, trace.models, hops, looks)
        yield "latency", cable_figures.latencies(run, trace.models, trace.idle, looks)
        yield "rate-against-load", cable_figures.rate_against_load([summary], looks)
    yield "tx-power", radio_figures.tx_powers(run, looks)
    yield "throughput-map", throughput_map(run, summary["rates"])


def _render(page: Path, title: str, overview: _Section, sections: list[_Section]) -> None:
    template = jinja2.Template(Path(__file__).with_name("page.html").read_text("utf-8"), autoescape=True)
    with replacing(page) as draft:
        draft.write_text(template.render(title=title, overview=overview, sections=sections), "utf-8", "replace")
