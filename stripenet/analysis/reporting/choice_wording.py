"""The outcome of `stripenet choose` in words, for the terminal, the report and a notebook.

Throughout, `choice` is the dictionary that `Choice.summary` gives.
"""

import math
from typing import Any

from stripenet.analysis.reporting.delivered import MBPS_COLUMNS, delivered, falls_short, share_in_words
from stripenet.analysis.reporting.needs import AS_WRITTEN, Goal, on_link
from stripenet.analysis.reporting.wording import watts_cells
from stripenet.common.phrases import counted, in_words
from stripenet.common.readable import readable
from stripenet.store.tables import Row

_MOST_SHOWN = 5  # of the candidates that are too close to call
_NAMING_A_ROW = ("run", "scheme", "link", "power")
_ALTERNATIVES = {"best_protocol": "protocol", "best_in_time": "design that is in time"}


def choice_headline(choice: dict[str, Any]) -> str:
    candidates = counted(len(candidates_of(choice)), "design")
    row = choice["chosen"]
    if not row:
        sentences = [f"{choice['name']}: none of {candidates} is shown to meet the needs.", *_least_margin(choice)]
        return " ".join(sentences)
    drops = counted(row["drops"], "fresh drop" if choice["confirmed_on_fresh_drops"] else "drop")
    if choice["conditions"]:
        drops += f", and also under {counted(len(choice['conditions']), 'condition')}"
    goal = Goal(**choice["goal"])
    among = " of those that are proven" if choice["undecided"] else ""
    sentences = [
        f"{choice['name']}: of {candidates}, choose {_design_in_words(row, choice)}.",
        f"It meets the needs on {drops}, with the {goal}{among}, {readable(row[goal.column])}.",
        *_least_margin(choice),
    ]
    if _mbps_columns(choice):
        sentences += choice["turn_notes"]
    if unseen := choice["unseen_losses"]:
        sentences.append(
            f"But it cannot tell what a frame loss of {unseen['frame_loss']:g} costs, so the needs are not proven: "
            f"many drops lose no frame, and their rates are too high. That takes samples.evaluation = "
            f"{unseen['evaluation']}."
        )
    if is_bound(row):
        sentences.append(f"But {row['scheme']} is a solver's bound: it has no cable, and cannot be built.")
    if late := choice["late"]:
        sentences.append(
            f"But it is late: its {late['link']} takes {readable(late['latency_us'])} µs{_under(late)}, against a "
            f"budget of {late['budget_us']:g} µs."
        )
    if falls_short([row]):
        column = (_mbps_columns(choice) or ["mean_mbps"])[0]
        sentences.append(
            f"Mb/s are judged on the whole band. Its cable carries only {share_in_words(row['cable_share'])} of "
            f"that in time, and so delivers {readable(delivered(row, column))} of its {readable(row[column])} Mb/s "
            f"({column})."
        )
    for name, other in choice["alternatives"].items():
        if other:
            cost = f"{on_link(goal.column, goal.link)} = {readable(other[goal.column])}"
            sentences.append(f"The best {_ALTERNATIVES[name]} is {_design_in_words(other, choice)}, with {cost}.")
        else:
            sentences.append(f"No {_ALTERNATIVES[name]} is shown to meet the needs.")
    return " ".join(sentences)


def choice_for_reading(choice: dict[str, Any]) -> dict[str, list[Row]]:
    """The choice's tables by title: the best designs, the margins of the first, and its watts."""
    whose = "choice" if choice["chosen"] else "nearest miss"
    tables = {
        "The designs that came nearest": _design_rows(choice),
        f"Margins of the {whose}": _margin_rows(choice),
        f"The {whose} under each condition": _condition_rows(choice),
        f"Watts of the {whose}, by term": [{"link": row["link"]} | watts_cells(row) for row in choice["watts_by_term"]],
    }
    return {title: rows for title, rows in tables.items() if rows}


def choice_notes(choice: dict[str, Any]) -> list[str]:
    notes = list(choice["condition_notes"])
    if costs := _judged_only_as_written(choice):
        notes.append(f"A limit on a cost is checked only as written, and under no condition: {in_words(costs)}.")
    if close := choice["undecided"]:
        hope = "do better" if choice["chosen"] else "qualify"
        advice = _why_unproven(choice) if choice["unproven"] else "Raise drops, with --resume."
        notes.append(f"{counted(close, 'design')} might {hope}, but the drops are too few to tell. {advice}")
    if load := choice["varying_load"]:
        notes.append(
            f"The load varies by drop. Loads and latencies are the highest seen in {counted(load['drops'], 'drop')}, "
            f"where the busiest link was {load['utilisation']:.0%} full. They are no bound: another drop may pass them."
        )
    if overloaded := sum(map(is_overloaded, candidates_of(choice))):
        notes.append(f"An overloaded link rules out {counted(overloaded, 'design')}. See fronthaul.line_rate_gbps.")
    for column in _columns(choice):
        schemes = dict.fromkeys(row["scheme"] for row in choice["rows"] if math.isnan(row[column]))
        if schemes:
            notes.append(f"{column} is empty for {in_words(schemes)}, and an empty value never qualifies.")
    return notes + choice["energy_notes"]


def ranked(choice: dict[str, Any]) -> list[tuple[str, list[Row]]]:
    """The designs that the answer names, best first. Each has its rank in words, and its row for each link."""
    named = [(row["verdict"], row) for row in (choice["chosen"], choice["nearest_miss"]) if row]
    named += [(name.replace("_", " "), row) for name, row in choice["alternatives"].items() if row]
    if choice["runner_up"]:
        named.append(("runner-up", choice["runner_up"]))
    candidates = candidates_of(choice)
    found: dict[int, tuple[str, list[Row]]] = {}  # a design may have two ranks
    for rank, row in named:
        for index, own in enumerate(candidates):
            if any(all(other[name] == row[name] for name in _NAMING_A_ROW) for other in own):
                found.setdefault(index, (rank, own))
    return list(found.values())


def row_of(candidate: list[Row], link: str | None) -> Row:
    """A candidate's row for a link, or its first."""
    return next(row for row in candidate if link in (None, row["link"]))


def judged_value(row: Row, column: str) -> Any:
    """A column under the tightest condition that the design ran, or as written if no need put it under any."""
    tightest = row.get(f"tightest_{column}", math.nan)
    return row[column] if math.isnan(tightest) else tightest


def is_bound(row: Row) -> bool:
    return row["source"] == "solver"


def scheme_in_words(row: Row) -> str:
    return f"{row['scheme']} (bound)" if is_bound(row) else row["scheme"]


def candidates_of(choice: dict[str, Any]) -> list[list[Row]]:
    """The candidates, each as its rows of sweep.csv: one for each link."""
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


def _judged_only_as_written(choice: dict[str, Any]) -> list[str]:
    """The needs that the chosen design did not have to meet under its conditions."""
    if not (choice["chosen"] and choice["conditions"]):
        return []
    needs = dict.fromkeys(margin["need"] for margin in choice["margins"])
    under_conditions = {margin["need"] for margin in choice["margins"] if margin["condition"] != AS_WRITTEN}
    return [need for need in needs if need not in under_conditions]


def _least_margin(choice: dict[str, Any]) -> list[str]:
    margin = choice["tightest"]
    if not margin:
        return []
    subject = "The least margin is" if choice["chosen"] else "The nearest miss does worst"
    where = _under(margin) or f" {AS_WRITTEN}"
    return [f"{subject}{where}: {readable(margin['value'])} on the {margin['link']}, for {margin['need']}."]


def _under(row: Row) -> str:
    return "" if row["condition"] == AS_WRITTEN else f" under {row['condition']}"


def _why_unproven(choice: dict[str, Any]) -> str:
    unproven = choice["unproven"]
    drops = unproven["raise_drops_to"]
    advice = (
        f"Try drops={drops}, with --resume." if drops else "With no margin, no number of drops can. Ease that need."
    )
    return (
        f"For {unproven['need']}, {_design_in_words(unproven['design'], choice)} gave {readable(unproven['value'])}"
        f"{_under(unproven)}, but {counted(unproven['drops'], 'fresh drop')} cannot rule out a rare fault or outage. "
        f"{advice}"
    )


def _design_rows(choice: dict[str, Any]) -> list[Row]:
    """The named designs, and those that are too close to call. A need's column is from its tightest condition."""
    goal = Goal(**choice["goal"])
    shown = ranked(choice)
    close = [own for own in candidates_of(choice) if own[0]["verdict"] == "too close"]
    close = [own for own in close if not any(own[0] is listed[0] for _, listed in shown)]
    close.sort(key=lambda own: goal.cost(row_of(own, goal.link)[goal.column]))
    shown += [("too close", own) for own in close[:_MOST_SHOWN]]
    slow_cable = falls_short(own[0] for _, own in shown)
    table = []
    for rank, candidate in shown:
        first = row_of(candidate, goal.link)
        cells = {"verdict": rank, **{key: first[key] for key in design_keys(choice)}}
        cells |= {"scheme": scheme_in_words(first), "power": candidate[0]["power"]}
        cells[on_link(goal.column, goal.link)] = first[goal.column]
        for need in choice["needs"]:
            value = judged_value(row_of(candidate, need["link"]), need["column"])
            cells.setdefault(on_link(need["column"], need["link"]), value)
        if slow_cable:
            cells["cable_share"] = first["cable_share"]
            for asked in (choice["goal"], *choice["needs"]):
                if asked["column"] in MBPS_COLUMNS:
                    name = on_link(asked["column"], asked["link"])
                    cells[f"delivered_{name}"] = cells[name] * first["cable_share"]
        table.append(cells | {"drops": first.get("tightest_drops", first["drops"])})
    return table


def _margin_rows(choice: dict[str, Any]) -> list[Row]:
    """Each need on each link, under the condition that leaves it the least margin."""
    tightest: dict[tuple[str, str], Row] = {}
    for margin in choice["margins"]:
        known = tightest.setdefault((margin["need"], margin["link"]), margin)
        if margin["margin"] < known["margin"] or math.isnan(margin["margin"]):
            tightest[margin["need"], margin["link"]] = margin
    slow_cable = any(margin["delivered"] < margin["value"] for margin in tightest.values())
    table = []
    for margin in tightest.values():
        cells: Row = {"need": _need_in_words(margin, choice)}
        if choice["conditions"]:
            cells["tightest condition"] = margin["condition"]
        cells["value"] = margin["value"]
        if slow_cable:
            cells["this cable delivers"] = margin["delivered"]
        cells["margin"] = margin["margin"] if math.isfinite(margin["margin"]) else math.nan
        cells["at worst"] = margin["at_worst"] if margin["is_bound"] and math.isfinite(margin["at_worst"]) else math.nan
        table.append(cells | {"met": margin["met"], "drops": margin["drops"]})
    return table


def _condition_rows(choice: dict[str, Any]) -> list[Row]:
    """The value of each need's column, with a row for each condition."""
    under_conditions = [margin for margin in choice["margins"] if margin["condition"] != AS_WRITTEN]
    empty = {_need_in_words(margin, choice): math.nan for margin in under_conditions}
    table = {name: {"condition": name, **empty} for name in (AS_WRITTEN, *choice["conditions"])}
    for margin in choice["margins"]:
        if (need := _need_in_words(margin, choice)) in empty:
            table[margin["condition"]][need] = margin["value"]
    return list(table.values()) if empty else []


def _need_in_words(margin: Row, choice: dict[str, Any]) -> str:
    """A margin's need, with its link where that is in doubt."""
    several_links = len({other["link"] for other in choice["margins"]}) > 1
    if several_links and not margin["need"].startswith(margin["link"]):
        return f"{margin['need']}, {margin['link']}"
    return margin["need"]


def _columns(choice: dict[str, Any]) -> list[str]:
    """The columns that the goal and the needs name."""
    return list(dict.fromkeys([choice["goal"]["column"], *(need["column"] for need in choice["needs"])]))


def _mbps_columns(choice: dict[str, Any]) -> list[str]:
    return [column for column in _columns(choice) if column in MBPS_COLUMNS]


def design_keys(choice: dict[str, Any]) -> list[str]:
    """The swept keys but `schemes`, since a candidate has just one of its point's schemes."""
    return [key for key in choice["swept_keys"] if key != "schemes"]


def _design_in_words(row: Row, choice: dict[str, Any]) -> str:
    settings = [f"{key} = {readable(row[key])}" for key in design_keys(choice)]
    return ", ".join([f"{row['scheme']} under {row['power']} power", *settings])
