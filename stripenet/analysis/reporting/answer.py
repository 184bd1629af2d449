"""A run's answer in a few sentences: which scheme gives what, and what the cable makes of it."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from stripenet.analysis.costs.throughput import mbps_at_every_step
from stripenet.analysis.fronthaul.flows import grouped
from stripenet.analysis.fronthaul.trace import Trace
from stripenet.analysis.reporting.cable_answer import cable_remedies, cable_verdict
from stripenet.analysis.reporting.cost_rows import turn_notes
from stripenet.analysis.reporting.delivered import delivered, falls_short
from stripenet.analysis.reporting.intervals import mean_bounds
from stripenet.analysis.reporting.table_cells import mbps_range_text, mbps_text, percent_text
from stripenet.common.arrays import Real
from stripenet.common.phrases import counted, in_words
from stripenet.scenario.schema import Scenario
from stripenet.store.reader import Reader
from stripenet.store.tables import Row

# The answer quotes the first of these that ran. A real TX has a limit of its own, so `sum` comes last.
_REAL_FIRST = ("per-tx-optimal", "per-tx-lowered", "per-tx", "sum")
_MOST_NAMED = 3  # a sentence with more figures than this is a table
_RISK = 0.025  # at each end of a 95% interval
_NO_DIFFERENCE = 1e-6  # b/s/Hz; schemes that are one in theory differ by less


class _Place(NamedTuple):
    """A place in the ranking: the schemes that give each RX the same Mb/s."""

    rows: list[Row]
    mbps: Real  # (drops, steps × K)

    @property
    def schemes(self) -> list[str]:
        return [row["scheme"] for row in self.rows]

    @property
    def name(self) -> str:
        return " or ".join(self.schemes) if len(self.rows) <= 2 else f"any of {in_words(self.schemes)}"


def answer(run: Reader, trace: Trace, summary: dict[str, Any]) -> list[str]:
    """The sentences that end the terminal's summary and open the page. `summary` has the run's numbers."""
    if not run.drops:
        return ["This run has no finished drop yet: repeat its command with --resume."]
    sentences = []
    if run.unfinished:
        sentences.append(f"This run is unfinished, with {len(run.drops):,} of its {run.scenario.drops:,} drops.")

    quoted = {link: quoted_rows(rows) for link, rows in grouped(summary["rates"], lambda row: row["link"]).items()}
    for rows in quoted.values():
        sentences += _link_sentences(run, rows, summary["differences"])
    sentences += turn_notes([run.scenario])

    if trace.models:
        sentences += cable_verdict(trace.models)
        sentences += _delivery(quoted)
        best_first = [row["scheme"] for rows in quoted.values() for row in rows]
        sentences += cable_remedies(trace.models, best_first)
    elif all(row["source"] == "solver" for row in summary["rates"]):
        if any(not math.isnan(row["mean_mbps"]) for row in summary["rates"]):
            sentences.append("These figures are bounds from the solver, which leaves out the cable.")
        if run.scenario.protocol_schemes:
            sentences.append("To see what a cable delivers, use `stripenet run`.")
    else:
        sentences.append("No traced message crossed a cable, so this run does not show what the cable needs.")
    return sentences


def quoted_constraint(constraints: Iterable[str]) -> str:
    """Of the power constraints that ran, the one that is closest to real hardware."""
    return min(constraints, key=_REAL_FIRST.index)


def quoted_rows(rows: Sequence[Row]) -> list[Row]:
    """A link's rows under the quoted constraint, with the most Mb/s first."""
    power = quoted_constraint(row["power"] for row in rows)
    chosen = [row for row in rows if row["power"] == power]
    return sorted(chosen, key=lambda row: -np.nan_to_num(row["mean_mbps"], nan=-1))


def _link_sentences(run: Reader, rows: Sequence[Row], differences: Sequence[Row]) -> Iterator[str]:
    """What the schemes give on one link, if the cable carries all of it."""
    known = [row for row in rows if not math.isnan(row["mean_mbps"])]
    unknown = [row for row in rows if math.isnan(row["mean_mbps"])]
    ranked = [row for row in known if row["source"] == "protocol"] or known
    bounds = [row for row in known if row not in ranked]
    link, power = rows[0]["link"], rows[0]["power"]
    paired = [row for row in differences if (row["link"], row["power"]) == (link, power)]

    if ranked:
        places = _places(run, ranked)
        who = "an active RX" if run.scenario.users.take_turns else "an RX"
        yield f"{setting_in_words(link, power)}, {who} gets on average {_ranking(places)}."
        yield from _doubts_on_order(places, len(run.drops), paired[0]["against"] if paired else None)
        yield from _differences(paired)
        yield from _shortfalls(ranked, run.scenario)
    if bounds:
        figures = _ranking(_places(run, bounds))
        lead = "The solver's schemes use no cable, so their figures are bounds on what they would deliver"
        if link == "uplink" and "downlink" in run.scenario.links:  # the downlink's sentence has said why
            lead = "The solver's schemes give these bounds on the uplink"
        yield f"{lead}: {figures}."
    if unknown:
        from_solver = unknown[0]["source"] == "solver"
        why = "the solver cannot tell what the rounding or the faults cost" if from_solver else "no data was measured"
        yield f"On the {link}, the Mb/s of {in_words(row['scheme'] for row in unknown)} are unknown, since {why}."


def setting_in_words(link: str, power: str) -> str:
    if link == "uplink":
        return "On the uplink"
    if power == "sum":
        return "On the downlink, with only the TXs' total power limited (sum)"
    return f"On the downlink, with each TX's power limited ({power})"


def _places(run: Reader, rows: Sequence[Row]) -> list[_Place]:
    """The ranking of some rows, which have the most Mb/s first."""
    places: list[_Place] = []
    for row in rows:
        mbps = mbps_at_every_step(run, run.curve(row["scheme"], row["link"], row["power"], row["source"]))
        equal = next((place for place in places if np.array_equal(place.mbps, mbps)), None)
        if equal:
            equal.rows.append(row)
        else:
            places.append(_Place([row], mbps))
    return places


def _ranking(places: Sequence[_Place]) -> str:
    """The first places with their mean Mb/s, and the range of the others."""
    named = places if len(places) <= _MOST_NAMED + 1 else places[:_MOST_NAMED]
    figures = [(mbps_text(place.rows[0]["mean_mbps"]), place.name) for place in named]
    others = [row["mean_mbps"] for place in places[len(named) :] for row in place.rows]
    if others:
        figures.append((mbps_range_text(others), f"the {len(others)} others"))
    return _with_unit_once(figures)


def _with_unit_once(figures: Sequence[tuple[str, str]]) -> str:
    """Pairs of Mb/s and a name, as in "280 Mb/s with gram and 160 with local"."""
    (first, first_name), *others = figures
    parts = [f"{first} Mb/s with {first_name}", *(f"{mbps} with {name}" for mbps, name in others)]
    return "; ".join(parts) if any(" and " in part for part in parts) else in_words(parts)


def _doubts_on_order(places: Sequence[_Place], drops: int, against: str | None) -> Iterator[str]:
    """Which schemes are equal, and which of the named neighbours the drops cannot tell apart."""
    for place in places[: _MOST_NAMED + 1]:
        if len(place.rows) > 1 and place.mbps.any():
            yield f"In Mb/s, {in_words(place.schemes)} are equal here."

    unsure = []
    neighbours = list(pairwise(places[: _MOST_NAMED + 1]))
    for better, worse in neighbours:
        # The schemes share their drops, so a gap can be sure where their own intervals overlap.
        least_gap, _ = mean_bounds(better.mbps - worse.mbps, _RISK)
        has_own_sentence = drops > 1 and against in better.schemes + worse.schemes
        if least_gap <= 0 and not has_own_sentence:
            unsure.append(f"{better.schemes[0]} from {worse.schemes[0]}")
    if unsure:
        too_few = "One drop is too few" if drops == 1 else f"{counted(drops, 'drop')} are too few"
        whom = "these schemes apart" if len(unsure) == len(neighbours) > 1 else ", or ".join(unsure)
        yield f"{too_few} to tell {whom}: try --set drops={max(20, 4 * drops)}."


def _differences(paired: Sequence[Row]) -> Iterator[str]:
    """What the paired differences of `--against` show."""
    rows = [row for row in paired if row["scheme"] != row["against"] and not math.isnan(row["mean_difference"])]
    if not rows:
        return
    rows.sort(key=lambda row: -row["mean_difference"])
    clauses = []
    for verb, alike in grouped(rows, _verb_of_difference).items():
        if verb in ("gain", "lose"):
            clauses.append(_sure_differences(verb, alike))
        else:
            names = in_words(row["scheme"] for row in alike)
            clauses.append(f"{names} {'are' if alike[1:] else 'is'} {verb}")
    yield f"Against {rows[0]['against']} on the same drops, {'; '.join(clauses)}."


def _verb_of_difference(row: Row) -> str:
    low, high = row["mean_difference_low"], row["mean_difference_high"]
    if abs(row["mean_difference"]) < _NO_DIFFERENCE and not high - low > _NO_DIFFERENCE:
        return "equal to it"
    if low > 0:
        return "gain"
    return "lose" if high < 0 else "too close to tell without more drops"


def _sure_differences(verb: str, rows: Sequence[Row]) -> str:
    sizes = [abs(row["mean_difference"]) for row in rows]
    if len(rows) > 2:
        return f"{in_words(row['scheme'] for row in rows)} {verb} {min(sizes):.2f} to {max(sizes):.2f} b/s/Hz"
    return " and ".join(
        f"{row['scheme']} {verb}s {size:.2f} ± {row['mean_difference_high'] - row['mean_difference']:.2f} b/s/Hz"
        for row, size in zip(rows, sizes, strict=True)
    )


def _shortfalls(rows: Sequence[Row], scenario: Scenario) -> Iterator[str]:
    """What the mean hides: the RXs that get nothing, and what the imperfections cost the best scheme."""
    best = rows[0]
    downlink_share = scenario.throughput.downlink_share
    if downlink_share == (0 if best["link"] == "downlink" else 1):
        yield f"The {best['link']} has no time, since throughput.downlink_share is {downlink_share:g}."
        return
    if best["outage_share"] == 1:
        yield "No RX gets even 5G's lowest rate."
        return
    shown = best if best["outage_share"] > 0 else max(rows, key=lambda row: row["outage_share"])
    if shown["outage_share"] > 0:
        rxs = "active RXs" if scenario.users.take_turns else "RXs"
        yield f"With {shown['scheme']}, {percent_text(shown['outage_share'])} of the {rxs} get nothing at a given time."
    if best["mean_ideal_rate"] > 0:
        lost = 1 - best["mean_achieved_rate"] / best["mean_ideal_rate"]
        if lost >= 0.01:
            yield f"The imperfections cost {best['scheme']} {percent_text(lost)} of its ideal rate."


def _delivery(quoted: dict[str, list[Row]]) -> Iterator[str]:
    """What a cable that is overloaded or late delivers. `quoted` has each link's rows, with the most Mb/s first."""
    cabled = {
        f" on the {link}" if len(quoted) > 1 else "": [
            row for row in rows if row["mean_mbps"] > 0 and not math.isnan(row["cable_share"])
        ]
        for link, rows in quoted.items()
    }
    slowed = {where: rows for where, rows in cabled.items() if falls_short(rows)}
    shares = {row["cable_share"] for rows in cabled.values() for row in rows}
    if not slowed:
        return
    if shares == {0}:
        yield "So it delivers nothing in time."
    elif len(shares) == 1:
        best = [f"{_delivered_mbps(rows[0])} with {rows[0]['scheme']}{where}" for where, rows in slowed.items()]
        yield f"So it delivers only {percent_text(shares.pop())} of those Mb/s: {in_words(best)}."
    else:
        for where, rows in slowed.items():
            yield from _uneven_delivery(rows, where)


def _uneven_delivery(rows: Sequence[Row], where: str) -> Iterator[str]:
    """What the cable delivers on one link, if it slows some schemes more than others."""
    short = [(_delivered_mbps(row), row["scheme"]) for row in rows if row["cable_share"] < 1]
    rest = ", and slows others too" if len(short) > _MOST_NAMED else ""
    yield f"So{where} it delivers only {_with_unit_once(short[:_MOST_NAMED])}{rest}."
    winner = max(rows, key=lambda row: delivered(row, "mean_mbps"))
    if winner is not rows[0]:
        yield f"On this cable, {winner['scheme']} delivers the most{where}: {_delivered_mbps(winner)} Mb/s."


def _delivered_mbps(row: Row) -> str:
    return mbps_text(delivered(row, "mean_mbps"))
