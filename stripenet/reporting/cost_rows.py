"""Mb/s, operations and watts in a run's summary."""

from collections.abc import Sequence

from stripenet.costs.network import Costs
from stripenet.costs.throughput import highest_mbps, mbps_at_every_step, outages, share_at_highest_mcs
from stripenet.phrases import in_words
from stripenet.reporting.intervals import estimates
from stripenet.store.reader import Curve, Reader
from stripenet.store.tables import Row

_WORTH_A_WORD = 0.01  # of the RXs


def cost_columns(run: Reader, curve: Curve, costs: Costs) -> Row:
    per_rx = mbps_at_every_step(run, curve)
    totals = costs.totals(curve.scheme, curve.link, curve.power)
    network_mbps = float(per_rx.mean()) * run.scenario.users.count
    return {
        **estimates("mbps", per_rx),
        "gops": totals["gops"],
        "watts": totals["watts"],
        "mbit_per_j": network_mbps / totals["watts"] if totals["watts"] else float("nan"),
        "highest_mcs_share": float(share_at_highest_mcs(run, curve).mean()),
        "outage_share": float(outages(per_rx).mean()),
    }


def highest_mcs_notes(run: Reader, rows: Sequence[Row]) -> list[str]:
    notes = []
    for link in run.scenario.links:
        shares: dict[str, float] = {}
        for row in rows:
            if row["link"] == link and row["highest_mcs_share"] >= _WORTH_A_WORD:
                shares[row["scheme"]] = max(row["highest_mcs_share"], shares.get(row["scheme"], 0))
        if shares:
            notes.append(
                f"On the {link}, RXs sit at the highest MCS, {highest_mbps(run.scenario, link):.0f} Mb/s, where more "
                f"SINR buys nothing: up to {in_words([f'{share:.0%} under {name}' for name, share in shares.items()])}."
            )
    return notes
