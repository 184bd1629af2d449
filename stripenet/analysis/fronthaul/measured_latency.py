"""How long the messages took in the emulation. This says nothing of a cable."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from stripenet.analysis.fronthaul.flows import grouped
from stripenet.analysis.fronthaul.trace_filter import STRIPE_SQL, TraceFilter
from stripenet.store.reader import Reader
from stripenet.store.tables import Row

_PERCENTILES = (50, 95, 99)
_COLUMNS = (*(f"measured_p{percentile}_us" for percentile in _PERCENTILES), "clock_error_us")


def each_message(run: Reader, chosen: TraceFilter) -> Iterator[Row]:
    """A row for each message, by drop and time of sending. `sent_us` counts from the run's first message."""
    where, values = chosen.where()
    cursor = run.query(
        f"""SELECT "drop", scheme, power, phase, kind, src, dst, format, items, payload_bytes, wire_bytes,
            (sent_ns - (SELECT min(sent_ns) FROM messages)) / 1e3 AS sent_us,
            latency_us, clock_error_us, wait_us, work_us, step, lost_items
        FROM messages {where} ORDER BY "drop", sent_ns, rowid""",
        values,
    )
    names = [column[0] for column in cursor.description]
    return (dict(zip(names, row, strict=True)) for row in cursor)


def percentiles(run: Reader, chosen: TraceFilter, names: Sequence[str], probes: bool) -> dict[tuple[Any, ...], Row]:
    """The latency's percentiles and the largest clock error, for each group of messages that agree in `names`."""
    where, values = chosen.where(probes)
    keys = ", ".join(STRIPE_SQL if name == "stripe" else name for name in names)
    groups = run.query(
        f"SELECT count(*), max(clock_error_us), {keys} FROM messages {where} GROUP BY {keys} ORDER BY {keys}", values
    ).fetchall()
    in_order = run.query(f"SELECT latency_us FROM messages {where} ORDER BY {keys}", values)
    latencies_us = np.fromiter((latency for (latency,) in in_order), float)
    counts = [count for count, *_ in groups]
    starts = np.cumsum([0, *counts])
    found = {}
    # Groups of one size share a call, since a large run has very many groups.
    for count, indices in grouped(range(len(groups)), counts.__getitem__).items():
        samples_us = latencies_us[starts[indices, None] + np.arange(count)]  # (groups, count)
        percentiles_us = np.percentile(samples_us, _PERCENTILES, axis=1).T.tolist()
        for index, own_us in zip(indices, percentiles_us, strict=True):
            _, clock_error_us, *key = groups[index]
            found[tuple(key)] = dict(zip(_COLUMNS, [*own_us, clock_error_us], strict=True))
    return found
