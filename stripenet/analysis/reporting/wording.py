"""The summary of a run or a sweep as tables of text, for the terminal, the report and a notebook."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from stripenet.analysis.fronthaul.flows import grouped
from stripenet.analysis.reporting import table_cells
from stripenet.analysis.reporting.delivered import falls_short
from stripenet.analysis.reporting.summary import departs
from stripenet.analysis.reporting.table_cells import Cells
from stripenet.common.phrases import counted
from stripenet.common.readable import brief, heading, readable, without_empty
from stripenet.store.tables import Row

Table = list[Cells]
_TERMS = {"radio_w": "amplifiers", "fixed_w": "fixed", "computing_w": "computing", "link_w": "links"}


def headline(summary: dict[str, Any]) -> str:
    """One line that says what was run, and where."""
    drops = counted(summary["drops"], "drop")
    txs = counted(summary["txs"], "TX")
    stripes = counted(summary["stripes"], "stripe")
    rxs = counted(summary["rxs"], "RX")
    if _turn_share(summary) < 1:
        rxs += f", {summary['active_rxs']:,} active at once"
    steps = f", {summary['steps']:,} steps each" if summary["steps"] > 1 else ""
    return f"{summary['name']}: {drops} of {txs} in {stripes} and {rxs}{steps}, {_runtime_in_words(summary)}"


def _turn_share(summary: dict[str, Any]) -> float:
    """The share of the time in which an RX is active, if all take turns."""
    return summary["active_rxs"] / summary["rxs"]


def _runtime_in_words(summary: dict[str, Any]) -> str:
    if summary["jobs"]:
        jobs = f"in {counted(summary['jobs'], 'Ray job')}"
        return f"by the solver {jobs}" if summary["runtime"] == "solver" else jobs
    if summary["runtime"] == "ray":
        return f"on {counted(summary['actors'] or 0, 'Ray actor')}"
    return {"local": "in one process", "solver": "by the solver"}.get(summary["runtime"], "not started")


def for_reading(summary: dict[str, Any]) -> dict[str, Table]:
    """The summary's main tables by title, as the terminal shows them. A column that applies to no row is left out."""
    tables: dict[str, Table] = {}
    for link, rows in _by_link(summary["rates"]).items():
        tables |= _link_tables(summary, link, rows)

    fronthaul = summary["fronthaul"]
    across_m = {row["across_m"] for row in fronthaul if not math.isnan(row["across_m"])}
    metres = _metres_in_words(summary["cable_m"], across_m)
    tables[f"Fronthaul at the busiest hop and slowest stripe{metres}"] = [
        table_cells.cable_cells(row, moving=summary["steps"] > 1) for row in fronthaul
    ]
    tables["Power control"] = [table_cells.search_cells(row) for row in summary["power_control"]]
    return _filled(tables)


def details_for_reading(summary: dict[str, Any]) -> dict[str, Table]:
    """The further tables by title, which the terminal leaves to the page."""
    tables: dict[str, Table] = {}
    for link, rows in _by_link(summary["rates"]).items():
        name = link.capitalize()
        departed, slow_cable = departs(rows), falls_short(rows)
        tables[f"{name} per RX: the 5th percentile's 95% interval, and the other mean rates"] = [
            _labels(summary, row) | table_cells.further_rate_cells(row, departed, slow_cable) for row in rows
        ]
        if not _has_costs(rows):
            tables |= _cost_table(summary, link, rows)
        tables[f"{name} watts of the whole network, by term"] = [
            {"scheme": row["scheme"], "power": row["power"]} | watts_cells(row)
            for row in summary["watts_by_term"]
            if row["link"] == link
        ]

    fronthaul = summary["fronthaul"]
    tables["Fronthaul in detail"] = [table_cells.further_cable_cells(row) for row in fronthaul]
    tables["Measured between idle actors, for one block: these machines' latency, in ms"] = [
        table_cells.idle_cells(row) for row in fronthaul if not math.isnan(row["idle_hop_us"])
    ]
    return _filled(tables)


def _by_link(rows: Sequence[Row]) -> dict[str, list[Row]]:
    return grouped(rows, lambda row: row["link"])


def _link_tables(summary: dict[str, Any], link: str, rows: Sequence[Row]) -> dict[str, Table]:
    """The main tables of the downlink or the uplink, whose rows of rates are `rows`."""
    name = link.capitalize()
    turn_share = _turn_share(summary)
    whose = "active RX" if turn_share < 1 else "RX"
    figures = table_cells.main_cells(rows, turn_share)
    rates = [_labels(summary, row) | shown for row, shown in zip(rows, figures, strict=True)]
    paired = [row for row in summary["differences"] if row["link"] == link]
    tables = {f"{name} per {whose}{_how_rates_are_given(rows)}": rates}
    tables |= _difference_tables(f"{name} rate", paired, ["scheme", "power"])

    known = [row for row in rows if not math.isnan(row["mean_achieved_rate"])]
    if lossy := [row for row in known if not math.isnan(row["mean_lost_rate"])]:
        title = f"{name} b/s/Hz against the ideal, which has no imperfection and full training"
    else:
        lossy = [row for row in known if departs([row])]
        title = f"{name} b/s/Hz as designed, and as the data achieved them"
    tables[title] = [_labels(summary, row) | table_cells.loss_cells(row) for row in lossy]
    if _has_costs(rows):
        tables |= _cost_table(summary, link, rows)
    return tables


def _has_costs(rows: Sequence[Row]) -> bool:
    """Whether the user asked for watts or a price."""
    return any(not math.isnan(row[column]) for row in rows for column in ("watts", "price"))


def _cost_table(summary: dict[str, Any], link: str, rows: Sequence[Row]) -> dict[str, Table]:
    table = [_labels(summary, row) | table_cells.cost_cells(row) for row in rows if row["source"] == "protocol"]
    return {f"{link.capitalize()} costs of the whole network": table}


def _labels(summary: dict[str, Any], row: Row) -> Cells:
    scheme = row["scheme"]
    if summary["runtime"] != "solver" and row["source"] != "protocol":
        scheme += " [solver]"
    return {"scheme": scheme, "power": row["power"]}


def sweep_for_reading(keys: Sequence[str], rows: Sequence[Row]) -> dict[str, list[Row]]:
    """A sweep's tables by title. The columns up to `power` name a row."""
    labels = [*keys, "scheme"]
    if any(row["link"] != "downlink" for row in rows):
        labels.append("link")
    labels.append("power")

    extras = {
        "worst RX, b/s/Hz": "worst_rate" if any(not math.isnan(row["mean_ideal_rate"]) for row in rows) else None,
        "Mb/s of all RXs": "sum_mbps" if "users.active" in keys else None,  # the best group has the largest sum
    }
    rates = []
    for row, shown in zip(rows, table_cells.main_cells(rows), strict=True):
        further = {title: brief(row[column]) for title, column in extras.items() if column}
        rates.append({name: row[name] for name in labels} | shown | further)

    titles = {"training_gbps": "Gb/s of training", "cable_m": "metres of cable", "across_m": "metres between masters"}
    varying = {column: title for column, title in titles.items() if varies(rows, column)}
    cables = [{name: row[name] for name in labels} | _sweep_cable_cells(row, varying) for row in rows]
    return _filled(
        {
            f"Per RX{_how_rates_are_given(rows)}": rates,
            **_difference_tables("Rate", [row for row in rows if "against" in row], labels),
            "Fronthaul at the busiest hop and slowest stripe, and the whole network's costs": [
                shown for row, shown in zip(rows, cables, strict=True) if row["source"] == "protocol"
            ],
        }
    )


def _sweep_cable_cells(row: Row, varying: dict[str, str]) -> Cells:
    """A point's load, latency and costs. `varying` has the titles of the further columns that the sweep changes."""
    return {
        **table_cells.load_cells(row),
        "latency, µs": table_cells.latency_text(row["modelled_latency_us"]),
        **{title: brief(row[column]) for column, title in varying.items()},
        "watts": brief(row["watts"]),
        "price": readable(row["price"]),
    }


def watts_cells(row: Row) -> dict[str, str]:
    """The network's watts, and each term with its share of them."""

    def cell(watts: float) -> str:
        if math.isnan(watts):
            return "not counted"
        return f"{brief(watts)} ({watts / row['watts']:.0%})" if row["watts"] > 0 else brief(watts)

    return {"watts": brief(row["watts"])} | {title: cell(row[term]) for term, title in _TERMS.items()}


def cells(rows: Iterable[Row], names: Sequence[str]) -> Table:
    """The columns `names` of some rows as text, under headings in words. A scenario key stays as it is typed."""
    return [{name if "." in name else heading(name): readable(row[name]) for name in names} for row in rows]


def varies(rows: Sequence[Row], column: str) -> bool:
    """Whether a sweep changes that column for some scheme."""
    known = [row for row in rows if not math.isnan(row[column])]
    designs = grouped(known, lambda row: (row["scheme"], row["power"])).values()
    return any(len({f"{row[column]:.6g}" for row in design}) > 1 for design in designs)


def _filled(tables: dict[str, list[Row]]) -> dict[str, list[Row]]:
    """The tables without the columns that apply to no row. A table that then has only its labels is left out."""
    shown = {title: without_empty(rows, rows[0]) for title, rows in tables.items() if rows}
    return {
        title: [{name: row[name] for name in names} for row in tables[title]]
        for title, names in shown.items()
        if names[-1] not in ("scheme", "power")
    }


def _how_rates_are_given(rows: Sequence[Row]) -> str:
    words = ", as achieved" if departs(rows) else ""
    if any(not math.isnan(row["mean_rate_high"]) for row in rows):
        words += ", with 95% intervals over drops"
    return words


def _difference_tables(what: str, rows: Sequence[Row], labels: Sequence[str]) -> dict[str, list[Row]]:
    """The table of paired differences under its title, or no table if there are none."""
    if not rows:
        return {}
    title = f"{what} less that of {rows[0]['against']} on the same drops, in b/s/Hz"
    if any(not math.isnan(row["mean_difference_high"]) for row in rows):
        title += ", with paired 95% intervals"
    table = [
        {name: row[name] for name in labels} | table_cells.difference_cells(row)
        for row in rows
        if row["scheme"] != row["against"]
    ]
    return {title: table}


def _metres_in_words(stripes_m: float, across_m: set[float]) -> str:
    """The end of the fronthaul's title. `across_m` has the designs' lengths of cable between masters."""
    if math.isnan(stripes_m):
        return ""
    longest_m = max(across_m, default=0)
    if longest_m == 0:
        return f", on {brief(stripes_m)} m of cable"
    between = f"up to {brief(longest_m)} m" if len(across_m) > 1 else f"{brief(longest_m)} m"
    if stripes_m == 0:
        return f", on {between} of cable between masters"
    return f", on {brief(stripes_m)} m of cable, and {between} more between masters"
