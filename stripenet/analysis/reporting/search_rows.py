"""How power control ended, in a row for each design."""

import math

from stripenet.store.reader import Reader
from stripenet.store.tables import Row


def search_rows(run: Reader) -> list[Row]:
    names = "scheme", "power", "mean_rounds", "unconverged_drops", "excess_power", "rate_spread"
    found = run.query(
        """SELECT scheme, power, avg(rounds), count(DISTINCT CASE WHEN NOT converged THEN "drop" END),
            max(excess_power), max(rate_spread)
        FROM searches GROUP BY 1, 2 ORDER BY min(rowid)"""
    )
    rows = [dict(zip(names, values, strict=True)) for values in found]
    traced_drops = sum(map(run.scenario.traces, run.drops))
    for row in rows:
        (total,) = run.query(
            "SELECT sum(payload_bytes) FROM messages "
            "WHERE (scheme, power, phase) = (?, ?, 'training') AND (src GLOB 'tx-*' OR dst GLOB 'tx-*')",
            (row["scheme"], row["power"]),
        ).fetchone()
        row["training_bytes_per_hop"] = total / traced_drops / sum(run.lengths) if total else math.nan
    return rows
