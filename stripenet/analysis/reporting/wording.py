"""A summary in words, for the terminal and the report."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from stripenet.analysis.fronthaul.flows import DesignKey, grouped
from stripenet.analysis.reporting.delivered import delivered, falls_short, share_in_words, with_delivered
from stripenet.analysis.reporting.summary import departs
from stripenet.common.phrases import counted
from stripenet.common.readable import heading, readable, without_empty
from stripenet.store.tables import Row

Table = list[dict[str, str]]
_OTHER_RATES = {"measured": "mean_measured_rate", "ergodic": "mean_ergodic_rate", "net": "mean_net_rate"}
_AS_DESIGNED = {
    "mean as designed": "mean_rate",
    "ergodic as designed": "mean_ergodic_rate",
    "net as designed": "mean_net_rate",
}
_TERMS = {"radio_w": "amplifiers", "fixed_w": "fixed", "computing_w": "computing", "link_w": "links"}


def headline(summary: dict[str, Any]) -> str:
    where = {
        "ray": f"on {counted(summary['actors'] or 0, 'Ray actor')}",
        "local": "in one process",
        "solver": "by the solver",
    }
    how = where.get(summary["runtime"], "not started")
    if summary["jobs"]:
        how = f"{'by the solver ' * (summary['runtime'] == 'solver')}in {counted(summary['jobs'], 'Ray job')}"
    drops, txs, stripes, rxs = (counted(summary[f"{noun.lower()}s"], noun) for noun in ("drop", "TX", "stripe", "RX"))
    steps = f", {summary['steps']:,} steps each" * (summary["steps"] > 1)
    return f"{summary['name']}: {drops} of {txs} in {stripes} and {rxs}{steps}, {how}"


def for_reading(summary: dict[str, Any]) -> dict[str, Table]:
    """The summary's tables by title. A column that applies to no row is left out."""
    tables: dict[str, Table] = {}
    for link, rows in grouped(summary["rates"], lambda row: row["link"]).items():
        marked, departed = summary["runtime"] != "solver", departs(rows)
        rates = [_label(row, marked) | _rates(row, departed) for row in rows]
        tables[f"{link.capitalize()} rate per RX {_unit_of_rates(rows)}"] = rates
        paired = [row for row in summary["differences"] if row["link"] == link]
        tables |= _differences(f"{link.capitalize()} rate", paired, ["scheme", "power"])
        losses = [_loss(row, marked) for row in rows if not math.isnan(row["mean_lost_rate"])]
        tables[f"{link.capitalize()} against the ideal, which has no fault, no ageing and full training"] = losses
        costs = [_label(row, marked) | _costs(row, falls_short(rows)) for row in rows]
        tables[f"{link.capitalize()} Mb/s per RX, and what the whole network takes"] = costs
        terms = [row for row in summary["watts_by_term"] if row["link"] == link]
        watts = [_label(row, mark_solver=False) | watts_cells(row) for row in terms]
        tables[f"{link.capitalize()} watts of the whole network, by term"] = watts
    across_m = {row["across_m"] for row in summary["fronthaul"] if not math.isnan(row["across_m"])}
    cables = [_cable(row, summary["steps"] > 1, with_across_m=len(across_m) > 1) for row in summary["fronthaul"]]
    metres = _metres(summary["cable_m"], across_m)
    tables[f"Fronthaul at the busiest hop and the slowest stripe, down / up{metres}"] = cables
    timed = [row for row in summary["fronthaul"] if not math.isnan(row["idle_hop_us"])]
    tables["Measured between idle actors, for one block: these machines' latency, in ms"] = list(map(_idle, timed))
    tables["Power control"] = list(map(_search, summary["power_control"]))
    return _filled(tables)


def sweep_columns(keys: Sequence[str], rows: Sequence[Row]) -> tuple[list[str], list[str]]:
    """The columns of a sweep that people read: the ones that name a row, and those that follow its rates."""
    values = ["p5_mbps", "watts", "down_gbps", "up_gbps", "across_gbps", "modelled_latency_us"]
    if any(row["outage_share"] > 0 for row in rows):
        values.insert(1, "outage_share")
    if falls_short(rows):
        values[1:1] = ["cable_share", "delivered_p5_mbps"]
    values += [column for column in ("cable_m", "across_m") if varies(rows, column)]
    values += ["worst_rate"] * any(not math.isnan(row["mean_ideal_rate"]) for row in rows)
    values += ["training_gbps"] * varies(rows, "training_gbps")
    links = ["link"] * any(row["link"] != "downlink" for row in rows)
    return [*keys, "scheme", *links, "power"], values


def sweep_for_reading(keys: Sequence[str], rows: Sequence[Row]) -> dict[str, list[Row]]:
    """A sweep's tables by title. The columns up to `power` name a row."""
    (labels, values), departed = sweep_columns(keys, rows), departs(rows)
    table = [
        {name: row[name] for name in labels} | _rates(row, departed) | {name: row[name] for name in values}
        for row in map(with_delivered, rows)
    ]
    title = f"Rate per RX {_unit_of_rates(rows)}. Load at the busiest hop; latency of the slowest stripe."
    return _filled({title: table} | _differences("Rate", [row for row in rows if "against" in row], labels))


def watts_cells(row: Row) -> dict[str, str]:
    """The network's watts, and each term with its share of them."""

    def cell(watts: float) -> str:
        if math.isnan(watts):
            return "not counted"
        return f"{readable(watts)} ({watts / row['watts']:.0%})" if row["watts"] > 0 else readable(watts)

    return {"watts": readable(row["watts"])} | {title: cell(row[term]) for term, title in _TERMS.items()}


def cells(rows: Iterable[Row], names: Sequence[str]) -> Table:
    """As text, under headings in words. A scenario key stays as it is typed."""
    return [{name if "." in name else heading(name): readable(row[name]) for name in names} for row in rows]


def varies(rows: Sequence[Row], column: str) -> bool:
    """Whether a sweep changes that column for some scheme."""
    known = [row for row in rows if not math.isnan(row[column])]
    designs = grouped(known, lambda row: (row["scheme"], row["power"])).values()
    return any(len({f"{row[column]:.6g}" for row in design}) > 1 for design in designs)


def _filled(tables: dict[str, list[Row]]) -> dict[str, list[Row]]:
    """Without the tables that have no row, and the columns that apply to none."""
    shown = {title: without_empty(rows, rows[0]) for title, rows in tables.items() if rows}
    return {title: [{name: row[name] for name in names} for row in tables[title]] for title, names in shown.items()}


def _unit_of_rates(rows: Sequence[Row]) -> str:
    intervals = any(not math.isnan(row["mean_rate_high"]) for row in rows)
    return "in b/s/Hz" + ", as achieved" * departs(rows) + ", with 95% intervals over drops" * intervals


def _rates(row: Row, departed: bool) -> dict[str, str]:
    """What was achieved comes first. If that is not the design, the design's figures say what they are."""
    others = _AS_DESIGNED if departed else _OTHER_RATES
    return _estimates(row, "achieved_rate") | {
        name: "–" if math.isnan(row[column]) else f"{row[column]:.2f}" for name, column in others.items()
    }


def _differences(what: str, rows: Sequence[Row], labels: Sequence[str]) -> dict[str, list[Row]]:
    if not rows:
        return {}
    intervals = ", with paired 95% intervals" * any(not math.isnan(row["mean_difference_high"]) for row in rows)
    return {
        f"{what} less that of {rows[0]['against']} on the same drops, in b/s/Hz{intervals}": [
            {name: row[name] for name in labels} | _estimates(row, "difference", "+z.2f", " to ")
            for row in rows
            if row["scheme"] != row["against"]
        ]
    }


def _estimates(row: Row, name: str, form: str = ".2f", to: str = "–") -> dict[str, str]:
    """The cells for what `intervals.estimates` gives."""
    if math.isnan(row[f"mean_{name}"]):
        return {"mean": "unknown", "5th percentile": "unknown"}
    mean, p5 = (format(row[f"{of}_{name}"], form) for of in ("mean", "p5"))
    if not math.isnan(row[f"mean_{name}_high"]):
        mean += f" ± {row[f'mean_{name}_high'] - row[f'mean_{name}']:{form[-3:]}}"
        p5 += f" ({row[f'p5_{name}_low']:{form}}{to}{row[f'p5_{name}_high']:{form}})"
    return {"mean": mean, "5th percentile": p5}


def _costs(row: Row, slow_cable: bool) -> dict[str, str]:
    uncounted = row["source"] == "protocol" and math.isnan(row["gops"])
    return {
        **_estimates(row, "mbps", ".1f"),
        **(_delivered(row) if slow_cable else {}),
        "outage": _outage(row["outage_share"]),
        "GOPS": "not counted" if uncounted else readable(row["gops"]),
        "watts": readable(row["watts"]),
        "Mb/J": readable(row["mbit_per_j"]),
    }


def _delivered(row: Row) -> dict[str, str]:
    mean, p5, share = delivered(row, "mean_mbps"), delivered(row, "p5_mbps"), row["cable_share"]
    return {
        "this cable delivers, mean / 5th percentile": "–" if math.isnan(mean) else f"{mean:.1f} / {p5:.1f}",
        "on this share of the band": "–" if math.isnan(share) else share_in_words(share),
    }


def _outage(share: float) -> str:
    """The share of the RXs and steps that get nothing, in percent. A rare outage must not be rounded to none."""
    return f"{100 * share:.3g}%" if share > 0 else "–"


def _loss(row: Row, mark_solver: bool) -> dict[str, str]:
    ideal, lost = row["mean_ideal_rate"], row["mean_ideal_rate"] - row["mean_achieved_rate"]
    return {
        **_label(row, mark_solver),
        "ideal": f"{ideal:.2f}",
        "achieved": f"{ideal - lost:.2f}",
        "lost": f"{lost:z.2f} ({lost / (ideal or 1):z.0%})",
        "worst RX": f"{row['worst_rate']:.2f} of {row['worst_ideal_rate']:.2f}",
    }


def _label(row: Row, mark_solver: bool) -> dict[str, str]:
    return {
        "scheme": row["scheme"] + " [solver]" * (mark_solver and row["source"] != "protocol"),
        "power": row["power"],
    }


def _metres(stripes_m: float, across_m: set[float]) -> str:
    """The end of the fronthaul's title. `across_m` has the designs' lengths of cable between masters."""
    if math.isnan(stripes_m):
        return ""
    longest_m = max(across_m, default=0)
    if longest_m == 0:
        return f", on {readable(stripes_m)} m of cable"
    between = f"up to {readable(longest_m)} m" if len(across_m) > 1 else f"{readable(longest_m)} m"
    if stripes_m == 0:
        return f", on {between} of cable between masters"
    return f", on {readable(stripes_m)} m of cable, and {between} more between masters"


def _cable(row: Row, moving: bool, with_across_m: bool) -> dict[str, str]:
    def pair(down: str, up: str) -> str:
        return f"{readable(row[down])} / {readable(row[up])}"

    latencies = pair("modelled_latency_us", "modelled_uplink_latency_us")
    latencies = latencies.removesuffix(" / –").replace(readable(math.inf), "overloaded")
    return {
        "scheme": DesignKey(row["scheme"], row["power"]).title,
        "bytes per use": pair("down_bytes_per_use", "up_bytes_per_use"),
        "load, Gb/s": pair("down_gbps", "up_gbps"),
        "between masters, Gb/s": readable(row["across_gbps"]),
        "between masters, m": readable(row["across_m"]) if with_across_m else "–",
        "modelled latency, µs": latencies.replace("overloaded / overloaded", "overloaded"),
        "training, Gb/s": readable(row["training_gbps"]) if moving else "–",
        "items lost": readable(row["lost_items"]) if row["lost_items"] else "–",
    }


def _idle(row: Row) -> dict[str, str]:
    return {
        "scheme": DesignKey(row["scheme"], row["power"]).title,
        "median hop": readable(round(row["idle_hop_us"] / 1e3, 3)),
        "slowest stripe, down": readable(round(row["idle_latency_us"] / 1e3, 2)),
        "slowest stripe, up": readable(round(row["idle_uplink_latency_us"] / 1e3, 2)),
    }


def _search(row: Row) -> dict[str, str]:
    return {
        "scheme": DesignKey(row["scheme"], row["power"]).title,
        "mean rounds": f"{row['mean_rounds']:.1f}",
        "drops not converged": str(row["unconverged_drops"]),
        "training bytes per hop and drop": readable(row["training_bytes_per_hop"]),
    }
