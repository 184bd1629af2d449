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
from stripenet.analysis.reporting.assumptions import assumptions, shared_assumptions
from stripenet.analysis.reporting.choice_wording import choice_for_reading, choice_headline, choice_notes
from stripenet.analysis.reporting.cost_rows import turn_notes
from stripenet.analysis.reporting.doubts import doubts
from stripenet.analysis.reporting.figures import cable_figures, radio_figures, style
from stripenet.analysis.reporting.figures.choice_figure import choice_figure
from stripenet.analysis.reporting.figures.floor_figure import floor_plan
from stripenet.analysis.reporting.figures.looks import Looks, looks_of
from stripenet.analysis.reporting.figures.map_figure import throughput_map
from stripenet.analysis.reporting.figures.sweep_figure import sweep_figure
from stripenet.analysis.reporting.figures.time_figure import rate_against_time
from stripenet.analysis.reporting.pairing import check_against
from stripenet.analysis.reporting.search_rows import search_rows
from stripenet.analysis.reporting.summary import summarise
from stripenet.analysis.reporting.sweep_answer import sweep_answer
from stripenet.analysis.reporting.wording import cells, details_for_reading, for_reading, headline, sweep_for_reading
from stripenet.common.phrases import counted, in_words
from stripenet.common.readable import readable
from stripenet.scenario.schema import COST_KEYS
from stripenet.scenario.toml import write_toml
from stripenet.store.folder import replacing
from stripenet.store.reader import Reader
from stripenet.store.tables import Row

_CAPTIONS = {
    "floor-plan": "This is the site in the first drop. A dotted line joins an RX to the nearest TX of each stripe that "
    "serves it. A cable that would hide another is drawn bowed.",
    "rate-cdf": "Each curve gives the share of the RXs, over all drops, that achieve less than a rate. A curve further "
    "to the right is better. The rate is the hardening bound, measured on the data wherever that makes a difference.",
    "throughput-map": "The colour is the mean Mb/s of the RXs that stood at each place, over all drops and steps. "
    "Where none stood, it is blank. Thin lines are cables, grey ones walls, and a dashed one the outline.",
    "rate-against-time": "The curves are means over the drops. "
    "The ideal has no fault, no ageing, perfect hardware and full training at every step.",
    "hop-load": "The cable carries a scheme if its load, with headers, stays under the line rate at every hop. "
    "The load of centralized precoding is computed for comparison, and was not run.",
    "latency": "Latency adds up from hop to hop, and must end under the budget. It is modelled for the slowest stripe. "
    "A run on actors also measures how long one block takes between them when they are idle.",
    "rate-against-load": "Each point sets what a scheme achieves against what it costs on the cable. "
    "Higher and further to the left is better.",
    "tx-power": "Each point is the power that one TX radiates on the downlink, in the first drop.",
    "choice": "Each point is a design. Any bars are 95% intervals, which are too narrow for a design with few drops.",
    "sweep": "All points run the same drops, and the intervals are over those. "
    "A load that the sweep does not change has no panel, and is in the tables below.",
}
_LOADS_CAPTION = (
    " The band under a cable shows its load in its busier direction, as a share of the line rate. "
    "A percentage is that of a stripe's busiest hop."
)
_KIND_COLUMNS = "scheme power phase kind format messages items payload_bytes load_gbps measured_p50_us measured_p99_us"
_MOST_ALERTS = 8  # of a sweep
_Figures = Iterable[tuple[str, Figure | None]]


@dataclass
class _Subject:
    """What page.html shows of a run, a sweep or a choice: the answer, then the pictures, and then the details."""

    title: str
    lead: str = ""  # what was run
    answer: list[str] = field(default_factory=list)
    assumptions: str = ""
    alerts: list[str] = field(default_factory=list)  # what makes the numbers doubtful
    pictures: list[tuple[str, str]] = field(default_factory=list)  # address, caption
    tables: dict[str, list[dict[str, str]]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    records: dict[str, str] = field(default_factory=dict)  # plain text, by title

    def add_figures(
        self,
        draw: Callable[[], _Figures],
        folder: Path | None,
        prefix: str = "",
        captions: Mapping[str, str] = _CAPTIONS,
    ) -> None:
        """Adds what `draw` gives. With a `folder`, each figure is also saved for a paper, two columns wide and one."""
        widths_in = (style.PAGE_IN, style.COLUMN_IN) if folder else (style.PAGE_IN,)
        for width_in in widths_in:
            with style.styled(width_in):
                for name, figure in draw():
                    if figure and not style.narrow():
                        self.pictures.append((style.embedded(figure), captions[name]))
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
    subjects = []
    summaries = []
    for number, folder in enumerate(folders, 1):
        with Reader(folder) as run:
            before = recable(run, overrides)
            trace = Trace(run)
            summary = summarise(run, trace, against or run.against)
            subject = _run_subject(run, trace, summary)
            prefix = f"{number}-" if several else ""
            captions = dict(_CAPTIONS)
            if trace.models:
                captions["floor-plan"] += _LOADS_CAPTION
            subject.add_figures(partial(_figures, run, trace, summary, looks), figures, prefix, captions)
            subject.alerts[:0] = _changed_keys_alerts(run, before)
            if several:
                subject.title = f"{number}. {run.scenario.name}, in {run.folder.name}"
        summaries.append(summary)
        subjects.append(subject)
    overview = _Subject("")
    if several:
        overview.add_figures(
            lambda: [("rate-against-load", cable_figures.rate_against_load(summaries, looks))], figures
        )
    _render(page, f"{len(folders)} runs side by side" if several else summaries[0]["name"], overview, subjects)


def write_sweep(
    runs: Sequence[Path], keys: Sequence[str], rows: Sequence[Row], page: Path | None, figures: Path | None
) -> None:
    """Writes a sweep's page, its plot into the folder `figures`, or both. `runs` has the folders of all its points."""
    draw = partial(sweep_figure, keys, rows)
    if page:
        _write_study(_sweep_subject(runs, keys, rows), "sweep", draw, page, figures)
    elif figures:
        _save_plot("sweep", draw, figures)


def write_choice(folder: Path, choice: dict[str, Any], page: Path | None, figures: Path | None) -> None:
    """Writes the page of the choice in `folder`, its plot into the folder `figures`, or both."""
    draw = partial(choice_figure, choice)
    if page:
        _write_study(_choice_subject(folder, choice), "choice", draw, page, figures)
    elif figures:
        _save_plot("choice", draw, figures)


def _write_study(subject: _Subject, name: str, draw: Callable[[], Figure], page: Path, figures: Path | None) -> None:
    subject.add_figures(lambda: [(name, draw())], figures)
    _render(page, subject.title, _Subject(""), [subject])


def _save_plot(name: str, draw: Callable[[], Figure], folder: Path) -> None:
    with style.styled():
        style.save(draw(), folder, name)


def _sweep_subject(runs: Sequence[Path], keys: Sequence[str], rows: Sequence[Row]) -> _Subject:
    with_rows = {row["run"] for row in rows}
    cabled = {row["run"] for row in rows if row["source"] == "protocol"}
    points = []
    warned: dict[str, list[str]] = {}  # the points that gave each warning
    finished = 0
    for folder in (folder for folder in runs if folder.name in with_rows):
        with Reader(folder) as run:
            name = run.scenario.name
            points.append((run.scenario, run.meta["inputs"], folder.name in cabled))
            finished += not run.unfinished
            for text in _warnings(run):
                warned.setdefault(text, []).append(folder.name)
    alerts = [
        text if len(names) == len(points) else f"In {in_words(names, most=3)}: {text}" for text, names in warned.items()
    ]
    if len(alerts) > _MOST_ALERTS:
        alerts[_MOST_ALERTS:] = ["There are more warnings. Each point's own report has all of its own."]
    if missing := len(runs) - finished:
        alerts.insert(0, f"This sweep is unfinished: drops are missing in {missing} of {counted(len(runs), 'point')}.")
    on_turns = turn_notes([scenario for scenario, *_ in points])
    return _Subject(
        title=name,
        lead=f"A sweep of {counted(len(runs), 'point')} over {in_words(keys)}.",
        answer=sweep_answer(keys, rows, take_turns=bool(on_turns)) + on_turns,
        assumptions=shared_assumptions(points),
        alerts=alerts,
        tables=_as_text(sweep_for_reading(keys, rows)),
    )


def _choice_subject(folder: Path, choice: dict[str, Any]) -> _Subject:
    shown = choice["chosen"] or choice["nearest_miss"]
    answer = choice_headline(choice).removeprefix(f"{choice['name']}: ")
    with Reader(folder / shown["run"]) as run:
        assumed = assumptions(run.scenario, run.meta["inputs"], has_cable=shown["source"] == "protocol")
        if choice["conditions"]:
            assumed += " That is the scenario as written: a condition may lift some of these."
        return _Subject(
            title=choice["name"],
            lead=f"A choice over {in_words(choice['swept_keys'])}.",
            answer=[answer[0].upper() + answer[1:]],
            assumptions=assumed,
            alerts=choice_notes(choice) + _warnings(run),
            tables=_as_text(choice_for_reading(choice)),
        )


def _warnings(run: Reader) -> list[str]:
    return run.notices() + doubts(run, search_rows(run))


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


def _run_subject(run: Reader, trace: Trace, summary: Row) -> _Subject:
    what_ran = headline(summary).removeprefix(f"{run.scenario.name}: ")
    subject = _Subject(
        title=run.scenario.name,
        lead=f"{what_ran}.",
        answer=summary["answer"],
        assumptions=summary["assumptions"],
        alerts=list(summary["warnings"]),
        tables=for_reading(summary) | details_for_reading(summary),
        notes=summary["fronthaul_problems"] + summary["fronthaul_notes"] + summary["cost_notes"] + summary["inputs"],
    )
    if run.unfinished:
        subject.alerts.insert(0, run.unfinished)
    if summary["fronthaul"]:
        kinds = trace.by_kind()
        columns = _KIND_COLUMNS.split()
        if any(row["lost_items"] for row in kinds):
            columns.append("lost_items")
        subject.tables["Messages by kind"] = cells(kinds, columns)
    subject.records["Deployments and versions"] = "\n".join(map(_deployment_in_words, run.deployments()))
    subject.records["Scenario, with every default filled in"] = write_toml(run.scenario.as_keys())
    return subject


def _deployment_in_words(deployment: Row) -> str:
    settings = {name: value for name, value in deployment.items() if name not in ("started", "versions")}
    words = [f"{name} {value}" for name, value in (deployment["versions"] | settings).items()]
    return f"{deployment['started']}: {', '.join(words)}"


def _figures(run: Reader, trace: Trace, summary: Row, looks: Looks) -> _Figures:
    """A run's figures by name, drawn one at a time. A figure for which the run has no data is None."""
    if not run.drops:
        return
    yield "floor-plan", floor_plan(run, trace.models)
    yield "rate-cdf", radio_figures.rate_cdfs(run, looks)
    yield "rate-against-time", rate_against_time(run, looks)
    if summary["fronthaul"]:
        hops = trace.by_hop()
        yield "hop-load", cable_figures.hop_loads(run, trace.models, hops, looks)
        yield "latency", cable_figures.latencies(run, trace.models, trace.idle, looks)
        yield "rate-against-load", cable_figures.rate_against_load([summary], looks)
    yield "tx-power", radio_figures.tx_powers(run, looks)
    yield "throughput-map", throughput_map(run, summary["rates"])


def _render(page: Path, title: str, overview: _Subject, subjects: list[_Subject]) -> None:
    template = jinja2.Template(Path(__file__).with_name("page.html").read_text("utf-8"), autoescape=True)
    with replacing(page) as draft:
        draft.write_text(template.render(title=title, overview=overview, subjects=subjects), "utf-8", "replace")
