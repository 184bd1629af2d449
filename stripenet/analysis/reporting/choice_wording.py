"""The outcome of `stripenet choose` in words, for the terminal, the report and a notebook.

Throughout, `choice` is the dictionary that `Choice.summary` gives.
"""

import math
from typing import Any

from stripenet.analysis.reporting.delivered import MBPS_COLUMNS, delivered, falls_short, share_in_words, with_delivered
from stripenet.analysis.reporting.wording import watts_cells
from stripenet.common.phrases import counted, in_words
from stripenet.common.readable import readable
from stripenet.store.tables import Row

_MOST_SHOWN = 5  # of the candidates that are too close to call


def choice_headline(choice: dict[str, Any]) -> str:
    candidates = counted(len(candidates_of(choice)), "design")
    goal = choice["goal"]
    row = choice["chosen"]
    if not row:
        return f"{choice['name']}: none of {candidates} is shown to meet the needs."
    drops = counted(row["drops"], "fresh drop" if choice["confirmed_on_fresh_drops"] else "drop")
    best = f"the {'most' if goal['most'] else 'least'} {goal['column']}, {readable(row[goal['column']])}"
    design = _design_in_words(row, choice)
    headline = f"{choice['name']}: of {candidates}, choose {design}. It meets the needs on {drops}, with {best}."
    if falls_short([row]):
        column = (_mbps_columns(choice) or ["mean_mbps"])[0]
        headline += (
            f" But its cable carries only {share_in_words(row['cable_share'])} of the band in time, and so delivers "
            f"{readable(delivered(row, column))} of its {readable(row[column])} Mb/s ({column})."
        )
    return headline


def choice_for_reading(choice: dict[str, Any]) -> dict[str, list[Row]]:
    """The choice's tables by title: the best designs, the margins of the first, and its watts."""
    ranked = [choice[rank] for rank in ("chosen", "runner_up", "nearest_miss") if choice[rank]]
    shown = ranked + _too_close(choice)[:_MOST_SHOWN]
    columns = _columns(choice)
    if falls_short(shown):
        columns += ["cable_share", *(f"delivered_{column}" for column in _mbps_columns(choice))]
    names = list(dict.fromkeys(["verdict", *_keys(choice), "scheme", "power", *columns, "drops"]))
    candidates = [{name: row[name] for name in names} for row in map(with_delivered, shown)]
    several_links = len({margin["link"] for margin in choice["margins"]}) > 1
    slow_cable = any(margin["delivered"] < margin["value"] for margin in choice["margins"])
    margins = [_margin_row(margin, several_links, slow_cable) for margin in choice["margins"]]
    whose = "choice" if choice["chosen"] else "nearest miss"
    tables = {"The designs that came nearest": candidates, f"Margins of the {whose}": margins}
    tables[f"Watts of the {whose}, by term"] = [
        {"link": row["link"]} | watts_cells(row) for row in choice["watts_by_term"]
    ]
    return {title: rows for title, rows in tables.items() if rows}


def choice_notes(choice: dict[str, Any]) -> list[str]:
    notes = []
    if close := choice["undecided"]:
        hope = "do better" if choice["chosen"] else "qualify"
        notes.append(
            f"{counted(close, 'design')} might {hope}, but the drops are too few to tell. Raise drops, with --resume."
        )
    if overloaded := sum(map(is_overloaded, candidates_of(choice))):
        notes.append(f"An overloaded link rules out {counted(overloaded, 'design')}. See fronthaul.line_rate_gbps.")
    for column in _columns(choice):
        schemes = dict.fromkeys(row["scheme"] for row in choice["rows"] if math.isnan(row[column]))
        if schemes:
            notes.append(f"{column} is empty for {in_words(schemes)}, and an empty value never qualifies.")
    return notes + choice["energy_notes"]


def candidates_of(choice: dict[str, Any]) -> list[list[Row]]:
    """The candidates, each as its rows of sweep.csv: one for each link. The goal is judged on the first."""
    candidates: list[list[Row]] = []
    for row in choice["rows"]:
        same_candidate = candidates and all(row[name] == candidates[-1][0][name] for name in ("run", "scheme"))
        if row["link"] == "uplink" and same_candidate:
            candidates[-1].append(row)
        else:
            candidates.append([row])
    return candidates


def is_overloaded(candidate: list[Row]) -> bool:
    return any(row["utilisation"] > 1 for row in candidate)


def _too_close(choice: dict[str, Any]) -> list[Row]:
    close = [row for row, *_ in candidates_of(choice) if row["verdict"] == "too close"]
    return sorted(close, key=lambda row: row[choice["goal"]["column"]], reverse=choice["goal"]["most"])


def _columns(choice: dict[str, Any]) -> list[str]:
    """The columns that the goal and the needs name."""
    return list(dict.fromkeys([choice["goal"]["column"], *(need["column"] for need in choice["needs"])]))


def _mbps_columns(choice: dict[str, Any]) -> list[str]:
    return [column for column in _columns(choice) if column in MBPS_COLUMNS]


def _keys(choice: dict[str, Any]) -> list[str]:
    """The swept keys but `schemes`, since a candidate has just one of its point's schemes."""
    return [key for key in choice["swept_keys"] if key != "schemes"]


def _design_in_words(row: Row, choice: dict[str, Any]) -> str:
    settings = [f"{key} = {readable(row[key])}" for key in _keys(choice)]
    return ", ".join([f"{row['scheme']} under {row['power']} power", *settings])


def _margin_row(margin: Row, with_link: bool, slow_cable: bool) -> Row:
    beside = {"this cable delivers": margin["delivered"]} if slow_cable else {}
    return {
        "need": f"{margin['need']}, {margin['link']}" if with_link else margin["need"],
        "value": margin["value"],
        **beside,
        "margin": margin["margin"] if math.isfinite(margin["margin"]) else math.nan,
        "at worst": margin["at_worst"] if math.isfinite(margin["at_worst"]) else math.nan,
        "met": margin["met"],
    }
