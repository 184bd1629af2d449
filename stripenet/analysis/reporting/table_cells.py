"""The cells of the summary's tables, with no more digits than their numbers deserve."""

import math
from collections.abc import Sequence

from stripenet.analysis.fronthaul.flows import DesignKey
from stripenet.analysis.reporting.delivered import delivered, falls_short, share_in_words
from stripenet.common.readable import brief, readable
from stripenet.store.tables import Row

Cells = dict[str, str]


def mbps_text(mbps: float) -> str:
    """Mb/s as a whole number, or with two digits if they are few."""
    if math.isnan(mbps):
        return "–"
    if mbps >= 9.95:
        return f"{mbps:,.0f}"
    return f"{mbps:.1f}" if mbps >= 0.995 else f"{mbps:.2g}"


def mbps_range_text(values_mbps: Sequence[float]) -> str:
    """The least and the most, as in "95 to 308", or one figure if they read alike."""
    ends = dict.fromkeys([mbps_text(min(values_mbps)), mbps_text(max(values_mbps))])
    return " to ".join(ends)


def percent_text(share: float) -> str:
    """A share in percent. A rare event is never rounded to none, nor a usual one to all."""
    return f"{100 * share:.2g}%" if share < 0.99 else share_in_words(share)


def rate_text(rate: float) -> str:
    return "–" if math.isnan(rate) else f"{rate:.2f}"


def latency_text(latency_us: float) -> str:
    return "overloaded" if math.isinf(latency_us) else brief(latency_us)


def main_cells(rows: Sequence[Row], turn_share: float = 1) -> list[Cells]:
    """The Mb/s and the achieved rate of each row, with what the cable delivers and the outage where they apply.

    `turn_share` is the share of the time in which an RX is active.
    """
    margins = [_margin(row, "achieved_rate") for row in rows if not math.isnan(row["mean_achieved_rate"])]
    decimals = 1 if all(margin >= 1 for margin in margins) else 2
    slow_cable = falls_short(rows)
    return [_main_cells(row, decimals, slow_cable, turn_share) for row in rows]


def _main_cells(row: Row, decimals: int, slow_cable: bool, turn_share: float) -> Cells:
    unknown = math.isnan(row["mean_achieved_rate"])
    in_mbps = {
        "mean Mb/s": _with_margin(mbps_text(row["mean_mbps"]), mbps_text(_margin(row, "mbps"))),
        "5th percentile Mb/s": mbps_text(row["p5_mbps"]),
    }
    rates = {
        "mean b/s/Hz": _mean_text(row, "achieved_rate", decimals),
        "5th percentile b/s/Hz": f"{row['p5_achieved_rate']:.{decimals}f}",
    }
    return {
        **(dict.fromkeys(in_mbps, "unknown") if unknown else in_mbps),
        "mean Mb/s if all take turns": mbps_text(row["mean_mbps"] * turn_share) if turn_share < 1 else "–",
        "mean Mb/s the cable delivers": mbps_text(delivered(row, "mean_mbps")) if slow_cable else "–",
        "5th percentile delivered": mbps_text(delivered(row, "p5_mbps")) if slow_cable else "–",
        "RXs with 0 Mb/s": percent_text(row["outage_share"]) if row["outage_share"] > 0 else "–",
        **(dict.fromkeys(rates, "unknown") if unknown else rates),
        "mean b/s/Hz as designed": rate_text(row["mean_rate"]) if unknown else "–",
    }


def _margin(row: Row, name: str) -> float:
    """Half the width of a mean's interval. NaN if it has none."""
    return row[f"mean_{name}_high"] - row[f"mean_{name}"]


def _with_margin(mean: str, margin: str) -> str:
    return mean if margin == "–" else f"{mean} ± {margin}"


def _mean_text(row: Row, name: str, decimals: int, sign: str = "") -> str:
    margin = _margin(row, name)
    mean = f"{row[f'mean_{name}']:{sign}z.{decimals}f}"
    return mean if math.isnan(margin) else f"{mean} ± {margin:.{decimals}f}"


def difference_cells(row: Row) -> Cells:
    if math.isnan(row["mean_difference"]):
        return {"mean": "unknown", "5th percentile": "unknown"}
    p5 = f"{row['p5_difference']:+z.2f}"
    if not math.isnan(row["p5_difference_high"]):
        p5 += f" ({row['p5_difference_low']:+z.2f} to {row['p5_difference_high']:+z.2f})"
    return {"mean": _mean_text(row, "difference", 2, "+"), "5th percentile": p5}


def further_rate_cells(row: Row, departed: bool, slow_cable: bool) -> Cells:
    """The percentiles' intervals and the other rates. If the achieved rate `departed`, those say "as designed"."""
    cells = {"5th percentile Mb/s": "–", "5th percentile b/s/Hz": "–"}
    if not math.isnan(row["p5_mbps_high"]):
        cells["5th percentile Mb/s"] = f"{mbps_text(row['p5_mbps_low'])} to {mbps_text(row['p5_mbps_high'])}"
        cells["5th percentile b/s/Hz"] = f"{row['p5_achieved_rate_low']:.2f} to {row['p5_achieved_rate_high']:.2f}"
    if departed:
        others = {"mean as designed": "rate", "ergodic as designed": "ergodic_rate", "net as designed": "net_rate"}
    else:
        others = {"measured": "measured_rate", "ergodic": "ergodic_rate", "net": "net_rate"}
    cells |= {f"{title}, b/s/Hz": rate_text(row[f"mean_{name}"]) for title, name in others.items()}
    has_share = slow_cable and not math.isnan(row["cable_share"])
    return cells | {
        "share of the band that the cable carries": share_in_words(row["cable_share"]) if has_share else "–"
    }


def loss_cells(row: Row) -> Cells:
    """The achieved rate against the ideal. A run that only rounds has no ideal, and takes the designed rate."""
    has_ideal = not math.isnan(row["mean_ideal_rate"])
    best = row["mean_ideal_rate"] if has_ideal else row["mean_rate"]
    lost = best - row["mean_achieved_rate"]
    return {
        "ideal": rate_text(best) if has_ideal else "–",
        "as designed": "–" if has_ideal else rate_text(best),
        "achieved": rate_text(row["mean_achieved_rate"]),
        "lost": f"{lost:z.2f} ({lost / (best or 1):z.0%})",
        "worst RX, ideal": rate_text(row["worst_ideal_rate"]),
        "worst RX, achieved": rate_text(row["worst_rate"]) if has_ideal else "–",
    }


def cost_cells(row: Row) -> Cells:
    uncounted = row["source"] == "protocol" and math.isnan(row["gops"])
    return {
        "computing, GOPS": "not counted" if uncounted else brief(row["gops"]),
        "watts": brief(row["watts"]),
        "Mb per joule": brief(row["mbit_per_j"]),
        "price": readable(row["price"]),
    }


def load_cells(row: Row) -> Cells:
    return {
        "Gb/s from the master": brief(row["down_gbps"]),
        "Gb/s to the master": brief(row["up_gbps"]),
        "Gb/s between masters": brief(row["across_gbps"]),
    }


def cable_cells(row: Row, moving: bool) -> Cells:
    idle_us = max(row["idle_latency_us"], row["idle_uplink_latency_us"], key=lambda us: 0 if math.isnan(us) else us)
    return {
        "scheme": _design_title(row),
        **load_cells(row),
        "Gb/s of training": brief(row["training_gbps"]) if moving else "–",
        "downlink latency, µs": latency_text(row["modelled_latency_us"]),
        "uplink latency, µs": latency_text(row["modelled_uplink_latency_us"]),
        "items lost": readable(row["lost_items"]) if row["lost_items"] else "–",
        "latency of idle Ray actors, ms": brief(idle_us / 1e3),
    }


def further_cable_cells(row: Row) -> Cells:
    return {
        "scheme": _design_title(row),
        "bytes per channel use from the master": brief(row["down_bytes_per_use"]),
        "bytes per channel use to the master": brief(row["up_bytes_per_use"]),
        "Gb/s of training": brief(row["training_gbps"]),
        "metres between masters": brief(row["across_m"]),
    }


def idle_cells(row: Row) -> Cells:
    return {
        "scheme": _design_title(row),
        "median hop": brief(row["idle_hop_us"] / 1e3),
        "slowest stripe, downlink": brief(row["idle_latency_us"] / 1e3),
        "slowest stripe, uplink": brief(row["idle_uplink_latency_us"] / 1e3),
    }


def search_cells(row: Row) -> Cells:
    return {
        "scheme": _design_title(row),
        "mean rounds": f"{row['mean_rounds']:.1f}",
        "drops not converged": str(row["unconverged_drops"]),
        "training bytes per hop and drop": brief(row["training_bytes_per_hop"]),
    }


def _design_title(row: Row) -> str:
    return DesignKey(row["scheme"], row["power"]).title
