"""A sweep's answer in a few sentences: the range of each scheme's Mb/s, and whether the cable carries them."""

import math
from collections.abc import Iterator, Sequence

from stripenet.analysis.fronthaul.flows import grouped
from stripenet.analysis.reporting.answer import quoted_rows, setting_in_words
from stripenet.analysis.reporting.table_cells import mbps_text
from stripenet.common.phrases import counted, in_words
from stripenet.common.readable import readable
from stripenet.store.tables import Row

_MOST_SCHEMES = 5


def sweep_answer(keys: Sequence[str], rows: Sequence[Row]) -> list[str]:
    """The sentences that open the page of a sweep over `keys`, from the rows of its sweep.csv."""
    keys = [key for key in keys if key != "schemes"]
    sentences = []
    for link, own in grouped(rows, lambda row: row["link"]).items():
        quoted = own if "power.constraints" in keys else quoted_rows(own)
        known = [row for row in quoted if not math.isnan(row["mean_mbps"])]
        if not known:
            continue
        several_powers = len({row["power"] for row in known}) > 1
        setting = f"On the {link}" if several_powers else setting_in_words(link, known[0]["power"])
        schemes = list(grouped(known, lambda row: row["scheme"]).values())
        sentences.append(f"{setting}, these are the mean Mb/s of an RX.")
        sentences += [_range_in_words(keys, points) for points in schemes[:_MOST_SCHEMES]]
        if others := schemes[_MOST_SCHEMES:]:
            sentences.append(f"The table has {counted(len(others), 'more scheme')}.")
    return sentences + list(_cable_sentences(rows))


def _range_in_words(keys: Sequence[str], points: Sequence[Row]) -> str:
    """One scheme's most and least Mb/s, and where it has them."""
    most = max(points, key=lambda row: row["mean_mbps"])
    least = min(points, key=lambda row: row["mean_mbps"])
    name = f"{most['scheme']} (a bound from the solver)" if most["source"] == "solver" else most["scheme"]
    top, bottom = mbps_text(most["mean_mbps"]), mbps_text(least["mean_mbps"])
    if top == bottom:
        return f"With {name}, it gets {top} at every point." if len(points) > 1 else f"With {name}, it gets {top}."

    def place(row: Row) -> str:
        settings = [f"{key} = {readable(row[key]) or 'none'}" for key in keys]
        return in_words(settings) if settings else row["run"]

    return f"With {name}, it gets from {top} at {place(most)} down to {bottom} at {place(least)}."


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
