"""Mb/s, operations and watts in a run's summary."""

import math
from collections.abc import Sequence

from stripenet.analysis.costs.energy import Watts
from stripenet.analysis.costs.network_costs import Costs
from stripenet.analysis.costs.throughput import highest_mbps, mbps_at_every_step, outages, share_at_highest_mcs
from stripenet.analysis.reporting.intervals import estimates
from stripenet.common.phrases import in_words
from stripenet.scenario.schema import Scenario
from stripenet.store.reader import Curve, Reader
from stripenet.store.tables import Row

_WORTH_A_WORD = 0.01  # of the RXs


def cost_columns(run: Reader, curve: Curve, costs: Costs, load: Row) -> Row:
    """The columns of a row of rates that follow from Mb/s and from the nodes. `load` is its fronthaul row."""
    per_rx = mbps_at_every_step(run, curve)
    totals = costs.totals(curve.scheme, curve.link, curve.power)
    network_mbps = float(per_rx.mean()) * run.scenario.users.at_once
    return {
        **estimates("mbps", per_rx),
        "gops": totals["gops"],
        "watts": totals["watts"],
        "mbit_per_j": network_mbps / totals["watts"] if totals["watts"] else math.nan,
        "highest_mcs_share": float(share_at_highest_mcs(run, curve).mean()),
        "outage_share": float(outages(per_rx).mean()),
        "cable_share": load.get("cable_share", math.nan),
        "sum_mbps": network_mbps,
        "across_m": load.get("across_m", math.nan),
    }


def watts_by_term(run: Reader, costs: Costs) -> list[Row]:
    """The network's watts and their terms, for each row of rates that has any."""
    if not run.scenario.energy.preset:
        return []
    rows = []
    for scheme, link, power, _ in run.curve_keys():
        totals = costs.totals(scheme, link, power)
        if not math.isnan(totals["fixed_w"]):
            watts = {name: totals[name] for name in ("watts", *Watts._fields)}
            rows.append({"scheme": scheme, "link": link, "power": power} | watts)
    return rows


def energy_notes(run: Reader, terms: Sequence[Row]) -> list[str]:
    """What a reader must know to weigh the terms of the watts."""
    keys = run.scenario.energy
    if keys.preset == "ngo" and keys.w_per_gbps is None and any(row["link_w"] > 0 for row in terms):
        return [
            "The links' watts are Ngo's figure for the users' bits, applied here to the cable's bits. "
            "If you know what your links draw, set energy.w_per_gbps."
        ]
    return []


def turn_notes(scenarios: Sequence[Scenario]) -> list[str]:
    """What the Mb/s of these runs mean, if any has only some of its RXs active at once."""
    shares = sorted({scenario.users.turn_share for scenario in scenarios})
    if shares == [1]:
        return []
    among, everyone = "", "all"
    groups = {(scenario.users.at_once, scenario.users.count) for scenario in scenarios}
    if len(groups) == 1:
        ((at_once, count),) = groups
        among, everyone = f", as one of {at_once:,}", f"all {count:,}"
    percents = " to ".join(dict.fromkeys(f"{100 * share:.3g}%" for share in (shares[0], shares[-1])))
    return [
        f"Mb/s hold while an RX is active{among}. If {everyone} take turns, "
        f"each gets {percents} of the time, and so of its Mb/s."
    ]


def highest_mcs_notes(run: Reader, rows: Sequence[Row]) -> list[str]:
    """A note for each link on which many RXs are at the top rate, so that Mb/s hide what a scheme gains."""
    notes = []
    for link in run.scenario.links:
        shares: dict[str, float] = {}  # each scheme's largest, over its power constraints
        for row in rows:
            if row["link"] == link and row["highest_mcs_share"] >= _WORTH_A_WORD:
                shares[row["scheme"]] = max(row["highest_mcs_share"], shares.get(row["scheme"], 0))
        if shares:
            rate = f"{link} rate" if len(run.scenario.links) > 1 else "rate"
            (first, share), *others = shares.items()
            parts = [f"{share:.0%} of the RXs under {first}", *(f"{share:.0%} under {name}" for name, share in others)]
            notes.append(f"5G's top {rate}, {highest_mbps(run.scenario, link):.0f} Mb/s, caps {in_words(parts)}.")
    return notes
