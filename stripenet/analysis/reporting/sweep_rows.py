"""The rows of sweep.csv: one for each point, scheme, link and constraint."""

import json
import math
from itertools import islice
from pathlib import Path

from stripenet.analysis.reporting.summary import load_of, summarise
from stripenet.store.reader import Reader
from stripenet.store.tables import Columns, Row

_RATE_COLUMNS_BEFORE_LOADS = 11  # released columns keep their places
_NEWEST_COLUMNS = ("outage_share", "cable_share", "sum_mbps", "across_m")


def point_rows(folder: Path, point: Row, against: str | None = None) -> list[Row]:
    """`point` has the swept values of the run in `folder`."""
    with Reader(folder) as run:
        summary = summarise(run, against=against)
    settings = {key: json.dumps(value) if isinstance(value, list) else value for key, value in point.items()}
    rows = []
    for rates in summary["rates"]:
        load = load_of(summary["fronthaul"], rates)
        downlink = rates["link"] == "downlink"
        cable = {
            "bytes_per_use": "down_bytes_per_use" if downlink else "up_bytes_per_use",
            "down_gbps": "down_gbps",
            "up_gbps": "up_gbps",
            "utilisation": "utilisation",
            "modelled_latency_us": "modelled_latency_us" if downlink else "modelled_uplink_latency_us",
        }
        loads = {name: load.get(source, math.nan) for name, source in cable.items()}
        first = dict(islice(rates.items(), _RATE_COLUMNS_BEFORE_LOADS))
        later = {"training_gbps": load.get("training_gbps", math.nan)} | rates
        later |= {"drops": summary["drops"], "txs": summary["txs"]}
        later |= {"across_gbps": load.get("across_gbps", math.nan), "cable_m": summary["cable_m"]}
        rows.append(settings | first | loads | {"run": folder.name} | later)
    for row, difference in zip(rows, summary["differences"], strict=False):
        row |= difference
    return list(map(with_newest_last, rows))


def with_newest_last(row: Row) -> Row:
    """The row with its newest columns at the end, so that the released ones keep their places."""
    released = {name: value for name, value in row.items() if name not in _NEWEST_COLUMNS}
    return released | {name: row[name] for name in _NEWEST_COLUMNS}


def rows_of(table: Columns) -> list[Row]:
    lists = (column.tolist() for column in table.values())
    return [dict(zip(table, values, strict=True)) for values in zip(*lists, strict=True)]
