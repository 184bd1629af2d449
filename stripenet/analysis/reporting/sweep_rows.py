"""The rows of sweep.csv: one for each point, scheme, link and constraint."""

import json
import math
from itertools import islice
from pathlib import Path

from stripenet.analysis.fronthaul.trace import Trace
from stripenet.analysis.reporting.summary import load_of, summary_without_answer
from stripenet.store.reader import Reader
from stripenet.store.tables import Columns, Row

_RATE_COLUMNS_BEFORE_LOADS = 11  # released columns keep their places
_NEWEST_COLUMNS = ("outage_share", "cable_share", "sum_mbps", "across_m", "price")


def point_rows(folder: Path, point: Row, against: str | None = None) -> list[Row]:
    """The rows of one point of a sweep, which has the swept values `point` and whose run is in `folder`."""
    with Reader(folder) as run:
        summary = summary_without_answer(run, Trace(run), against)
    settings = {key: json.dumps(value) if isinstance(value, list) else value for key, value in point.items()}
    rows = [settings | _columns(summary, rates, folder.name) for rates in summary["rates"]]
    for row, difference in zip(rows, summary["differences"], strict=False):
        row |= difference
    return list(map(with_newest_last, rows))


def _columns(summary: Row, rates: Row, run_name: str) -> Row:
    """A row of rates with its cable's figures, in the order in which the columns were released."""
    load = load_of(summary["fronthaul"], rates)

    def of_load(name: str) -> float:
        return load.get(name, math.nan)  # a scheme from the solver has no load

    downlink = rates["link"] == "downlink"
    return {
        **dict(islice(rates.items(), _RATE_COLUMNS_BEFORE_LOADS)),
        "bytes_per_use": of_load("down_bytes_per_use" if downlink else "up_bytes_per_use"),
        "down_gbps": of_load("down_gbps"),
        "up_gbps": of_load("up_gbps"),
        "utilisation": of_load("utilisation"),
        "modelled_latency_us": of_load("modelled_latency_us" if downlink else "modelled_uplink_latency_us"),
        "run": run_name,
        "training_gbps": of_load("training_gbps"),
        **rates,
        "drops": summary["drops"],
        "txs": summary["txs"],
        "across_gbps": of_load("across_gbps"),
        "cable_m": summary["cable_m"],
    }


def with_newest_last(row: Row) -> Row:
    """The row with its newest columns at the end, so that the released ones keep their places."""
    released = {name: value for name, value in row.items() if name not in _NEWEST_COLUMNS}
    return released | {name: row[name] for name in _NEWEST_COLUMNS}


def rows_of(table: Columns) -> list[Row]:
    """A table of NumPy columns as rows of plain Python values."""
    lists = (column.tolist() for column in table.values())
    return [dict(zip(table, values, strict=True)) for values in zip(*lists, strict=True)]
