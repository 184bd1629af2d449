"""A sweep's answer in a few sentences: the range of each scheme's Mb/s, and whether the cable carries them."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from stripenet.analysis.fronthaul.flows import grouped
from stripenet.analysis.reporting.answer import quoted_rows, setting_in_words
from stripenet.analysis.reporting.table_cells import mbps_range_text, mbps_text
from stripenet.common.phrases import counted, in_words
from stripenet.common.readable import readable
from stripenet.store.tables import Row

_MOST_SCHEMES = 5


def sweep_answer(keys: Sequence[str], rows: Sequence[Row], take_turns: bool) -> list[str]:
    """The sentences that open the page of a sweep over `keys`, from the rows of its sweep.csv.

    `take_turns` tells whether only some of the RXs are active at a time.
    """
    keys = [key for key in keys if key != "schemes"]
    who = "an active RX" if take_turns else "an RX"
    sentences = []
    for link, own in grouped(rows, lambda row: row["link"]).items():
        quoted = own if "power.constraints" in keys else quoted_rows(own)
        known = [row for row in quoted if not math.isnan(row["mean_mbps"])]
        if not known:
            continue
        several_powers = len({row["power"] for row in known}) > 1
        setting = f"On the {link}" if several_powers else setting_in_words(link, known[0]["power"])
        known.sort(key=lambda row: -row["mean_mbps"])
        schemes = list(grouped(known, lambda row: row["scheme"]).values())
        ranges = [_range_in_words(points) for points in schemes[:_MOST_SCHEMES]]
        sentences.append(f"{setting}, {who} gets on average {in_words(ranges)}.")
        if others := schemes[_MOST_SCHEMES:]:
            sentences.append(f"The table has {counted(len(others), 'more scheme')}.")
        if keys:
            sentences += _extremes(keys, schemes[0])
    return sentences + list(_cable_sentences(rows))


def _range_in_words(points: Sequence[Row]) -> str:
    """One scheme's least and most Mb/s, as in "95 to 308 Mb/s with gram"."""
    mbps = [row["mean_mbps"] for row in points]
    remark = " (a bound from the solver)" if points[0]["source"] == "solver" else ""
    return f"{mbps_range_text(mbps)} Mb/s with {points[0]['scheme']}{remark}"


def _extremes(keys: Sequence[str], points: Sequence[Row]) -> Iterator[str]:
    """Where one scheme gives the most and the least, if that makes a difference."""
    most = max(points, key=lambda row: row["mean_mbps"])
    least = min(points, key=lambda row: row["mean_mbps"])
    if mbps_text(most["mean_mbps"]) != mbps_text(least["mean_mbps"]):
        best, worst = _place(keys, most), _place(keys, least)
        yield f"With {most['scheme']}, it gets the most at {best}, and the least at {worst}."


def _place(keys: Sequence[str], row: Row) -> str:
    return in_words(f"{key} = {_value_in_words(row[key])}" for key in keys)


def _value_in_words(value: Any) -> str:
    """A swept value. A list loses its brackets, unless it holds other lists, as an outline's corners do."""
    text = readable(value).replace('"', "")
    if text.count("[") > 1:
        return text
    return text.strip("[]") or "none"


def _cable_sentences(rows: Sequence[Row]) -> Iterator[str]:
    cabled = [row for row in rows if not math.isnan(row["cable_share"])]
    short = [row for row in cabled if row["cable_share"] < 1]
    if not short:
        if cabled:
            yield "At every point, the cable carries the data in time."
        return
    points, all_points = (len({row["run"] for row in own}) for own in (short, rows))
    schemes = in_words(dict.fromkeys(row["scheme"] for row in short), most=_MOST_SCHEMES)
    yield (
        f"At {points} of {counted(all_points, 'point')}, the cable is overloaded or late with {schemes}, and delivers "
        "only a part of those Mb/s. To see what to change, use `stripenet report` on such a point's folder."
    )
