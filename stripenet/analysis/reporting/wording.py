"""The summary of a run or a sweep as tables of text, for the terminal, the report and a notebook."""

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
    """The summary's tables by title. A column that applies to no row is left out."""
    tables: dict[str, Table] = {}
    for link, rows in grouped(summary["rates"], lambda row: row["link"]).items():
        tables |= _link_tables(summary, link, rows)

    fronthaul = summary["fronthaul"]
    across_m = {row["across_m"] for row in fronthaul if not math.isnan(row["across_m"])}
    metres = _metres_in_words(summary["cable_m"], across_m)
    tables[f"Fronthaul at the busiest hop and the slowest stripe, down / up{metres}"] = [
        _cable_cells(row, moving=summary["steps"] > 1, with_across_m=len(across_m) > 1) for row in fronthaul
    ]
    tables["Measured between idle actors, for one block: these machines' latency, in ms"] = [
        _idle_cells(row) for row in fronthaul if not math.isnan(row["idle_hop_us"])
    ]
    tables["Power control"] = [_search_cells(row) for row in summary["power_control"]]
    return _filled(tables)


def _link_tables(summary: dict[str, Any], link: str, rows: Sequence[Row]) -> dict[str, Table]:
    """The tables of the downlink or the uplink, whose rows of rates are `rows`."""
    name = link.capitalize()
    mark_solver = summary["runtime"] != "solver"
    departed = departs(rows)
    slow_cable = falls_short(rows)
    turn_share = _turn_share(summary)
    whose = "active RX" if turn_share < 1 else "RX"

    rates = [_label_cells(row, mark_solver) | _rate_cells(row, departed) for row in rows]
    paired = [row for row in summary["differences"] if row["link"] == link]
    losses = [_loss_cells(row, mark_solver) for row in rows if not math.isnan(row["mean_lost_rate"])]
    costs = [_label_cells(row, mark_solver) | _cost_cells(row, slow_cable, turn_share) for row in rows]
    terms = [row for row in summary["watts_by_term"] if row["link"] == link]
    watts = [_label_cells(row, mark_solver=False) | watts_cells(row) for row in terms]
    return {
        f"{name} rate per RX {_unit_of_rates(rows)}": rates,
        **_difference_tables(f"{name} rate", paired, ["scheme", "power"]),
        f"{name} against the ideal, which has no fault, no ageing and full training": losses,
        f"{name} Mb/s per {whose}, and what the whole network takes": costs,
        f"{name} watts of the whole network, by term": watts,
    }


def sweep_columns(keys: Sequence[str], rows: Sequence[Row]) -> tuple[list[str], list[str]]:
    """The columns of a sweep that people read: the ones that name a row, and those that follow its rates."""
    labels = [*keys, "scheme"]
    if any(row["link"] != "downlink" for row in rows):
        labels.append("link")
    labels.append("power")

    values = ["p5_mbps"]
    if "users.active" in keys:  # the best size of a group is the one with the largest sum
        values.append("sum_mbps")
    if falls_short(rows):
        values += ["cable_share", "delivered_p5_mbps"]
    if any(row["outage_share"] > 0 for row in rows):
        values.append("outage_share")
    values += ["watts", "price", "down_gbps", "up_gbps", "across_gbps", "modelled_latency_us"]
    values += [column for column in ("cable_m", "across_m") if varies(rows, column)]
    if any(not math.isnan(row["mean_ideal_rate"]) for row in rows):
        values.append("worst_rate")
    if varies(rows, "training_gbps"):
        values.append("training_gbps")
    return labels, values


def sweep_for_reading(keys: Sequence[str], rows: Sequence[Row]) -> dict[str, list[Row]]:
    """A sweep's tables by title. The columns up to `power` name a row."""
    labels, values = sweep_columns(keys, rows)
    departed = departs(rows)
    table = [
        {name: row[name] for name in labels} | _rate_cells(row, departed) | {name: row[name] for name in values}
        for row in map(with_delivered, rows)
    ]
    title = f"Rate per RX {_unit_of_rates(rows)}. Load at the busiest hop; latency of the slowest stripe."
    return _filled({title: table} | _difference_tables("Rate", [row for row in rows if "against" in row], labels))


def watts_cells(row: Row) -> dict[str, str]:
    """The network's watts, and each term with its share of them."""

    def cell(watts: float) -> str:
        if math.isnan(watts):
            return "not counted"
        return f"{readable(watts)} ({watts / row['watts']:.0%})" if row["watts"] > 0 else readable(watts)

    return {"watts": readable(row["watts"])} | {title: cell(row[term]) for term, title in _TERMS.items()}


def cells(rows: Iterable[Row], names: Sequence[str]) -> Table:
    """The columns `names` of some rows as text, under headings in words. A scenario key stays as it is typed."""
    return [{name if "." in name else heading(name): readable(row[name]) for name in names} for row in rows]


def varies(rows: Sequence[Row], column: str) -> bool:
    """Whether a sweep changes that column for some scheme."""
    known = [row for row in rows if not math.isnan(row[column])]
    designs = grouped(known, lambda row: (row["scheme"], row["power"])).values()
    return any(len({f"{row[column]:.6g}" for row in design}) > 1 for design in designs)


def _filled(tables: dict[str, list[Row]]) -> dict[str, list[Row]]:
    """The tables that have rows, without the columns that apply to none of them."""
    shown = {title: without_empty(rows, rows[0]) for title, rows in tables.items() if rows}
    return {title: [{name: row[name] for name in names} for row in tables[title]] for title, names in shown.items()}


def _unit_of_rates(rows: Sequence[Row]) -> str:
    words = "in b/s/Hz"
    if departs(rows):
        words += ", as achieved"
    if any(not math.isnan(row["mean_rate_high"]) for row in rows):
        words += ", with 95% intervals over drops"
    return words


def _rate_cells(row: Row, departed: bool) -> dict[str, str]:
    """The achieved rate, and then the other rates. If it `departed` from the design, those say "as designed"."""
    others = _AS_DESIGNED if departed else _OTHER_RATES
    return _estimate_cells(row, "achieved_rate") | {
        name: "–" if math.isnan(row[column]) else f"{row[column]:.2f}" for name, column in others.items()
    }


def _difference_tables(what: str, rows: Sequence[Row], labels: Sequence[str]) -> dict[str, list[Row]]:
    """The table of paired differences under its title, or no table if there are none."""
    if not rows:
        return {}
    title = f"{what} less that of {rows[0]['against']} on the same drops, in b/s/Hz"
    if any(not math.isnan(row["mean_difference_high"]) for row in rows):
        title += ", with paired 95% intervals"
    table = [
        {name: row[name] for name in labels} | _estimate_cells(row, "difference", signed=True)
        for row in rows
        if row["scheme"] != row["against"]
    ]
    return {title: table}


def _estimate_cells(row: Row, name: str, decimals: int = 2, signed: bool = False) -> dict[str, str]:
    """The cells for what `intervals.estimates` gives."""
    if math.isnan(row[f"mean_{name}"]):
        return {"mean": "unknown", "5th percentile": "unknown"}
    form = f"+z.{decimals}f" if signed else f".{decimals}f"
    mean = format(row[f"mean_{name}"], form)
    p5 = format(row[f"p5_{name}"], form)
    if not math.isnan(row[f"mean_{name}_high"]):
        margin = row[f"mean_{name}_high"] - row[f"mean_{name}"]
        mean += f" ± {margin:.{decimals}f}"
        low, high = (format(row[f"p5_{name}_{end}"], form) for end in ("low", "high"))
        p5 += f" ({low} to {high})" if signed else f" ({low}–{high})"  # a dash would read as a minus
    return {"mean": mean, "5th percentile": p5}


def _cost_cells(row: Row, slow_cable: bool, turn_share: float) -> dict[str, str]:
    uncounted = row["source"] == "protocol" and math.isnan(row["gops"])
    in_turns = row["mean_mbps"] * turn_share
    return {
        **_estimate_cells(row, "mbps", decimals=1),
        "mean if all take turns": f"{in_turns:.1f}" if turn_share < 1 and not math.isnan(in_turns) else "–",
        **(_delivered_cells(row) if slow_cable else {}),
        "outage": _outage_in_words(row["outage_share"]),
        "GOPS": "not counted" if uncounted else readable(row["gops"]),
        "watts": readable(row["watts"]),
        "Mb/J": readable(row["mbit_per_j"]),
        "price": readable(row["price"]),
    }


def _delivered_cells(row: Row) -> dict[str, str]:
    mean = delivered(row, "mean_mbps")
    p5 = delivered(row, "p5_mbps")
    share = row["cable_share"]
    return {
        "this cable delivers, mean / 5th percentile": "–" if math.isnan(mean) else f"{mean:.1f} / {p5:.1f}",
        "on this share of the band": "–" if math.isnan(share) else share_in_words(share),
    }


def _outage_in_words(share: float) -> str:
    """The share of the RXs and steps that get nothing, in percent. A rare outage must not be rounded to none."""
    return f"{100 * share:.3g}%" if share > 0 else "–"


def _loss_cells(row: Row, mark_solver: bool) -> dict[str, str]:
    ideal = row["mean_ideal_rate"]
    lost = ideal - row["mean_achieved_rate"]
    return {
        **_label_cells(row, mark_solver),
        "ideal": f"{ideal:.2f}",
        "achieved": f"{ideal - lost:.2f}",
        "lost": f"{lost:z.2f} ({lost / (ideal or 1):z.0%})",
        "worst RX": f"{row['worst_rate']:.2f} of {row['worst_ideal_rate']:.2f}",
    }


def _label_cells(row: Row, mark_solver: bool) -> dict[str, str]:
    scheme = row["scheme"]
    if mark_solver and row["source"] != "protocol":
        scheme += " [solver]"
    return {"scheme": scheme, "power": row["power"]}


def _metres_in_words(stripes_m: float, across_m: set[float]) -> str:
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


def _cable_cells(row: Row, moving: bool, with_across_m: bool) -> dict[str, str]:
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


def _idle_cells(row: Row) -> dict[str, str]:
    return {
        "scheme": DesignKey(row["scheme"], row["power"]).title,
        "median hop": readable(round(row["idle_hop_us"] / 1e3, 3)),
        "slowest stripe, down": readable(round(row["idle_latency_us"] / 1e3, 2)),
        "slowest stripe, up": readable(round(row["idle_uplink_latency_us"] / 1e3, 2)),
    }


def _search_cells(row: Row) -> dict[str, str]:
    return {
        "scheme": DesignKey(row["scheme"], row["power"]).title,
        "mean rounds": f"{row['mean_rounds']:.1f}",
        "drops not converged": str(row["unconverged_drops"]),
        "training bytes per hop and drop": readable(row["training_bytes_per_hop"]),
    }
