"""What is derived from the rates is true too: Mb/s, what the cable delivers, the summary, the watts and the price."""

import csv
from dataclasses import replace
from itertools import pairwise

import numpy as np
import scipy.stats
from scipy.sparse.csgraph import connected_components

import stripenet
from helpers import query
from laws.book import NO_SILENCE, law
from laws.combination import RefusedError
from stripenet.analysis.reporting.summary import summarise
from stripenet.store.reader import Reader

_ROUNDING = 1e-9
_TERMS = ("radio_w", "fixed_w", "computing_w", "link_w")
_NAMES = ("scheme", "link", "power", "source")
_NOT_FROM_RATES = {*_NAMES, "gops", "watts", "mbit_per_j", "cable_share", "across_m", "price"}
_HIGHEST_MCS = 27


def _rates_csv(run, row):
    """The numbers of rates.csv behind a row of the summary, by column: (drops, steps, K). NaN is empty."""
    with (run.folder / "rates.csv").open(encoding="utf-8", newline="") as file:
        lines = [line for line in csv.DictReader(file) if all(line[name] == row[name] for name in _NAMES)]
    lines.sort(key=lambda line: [int(line[name]) for name in ("drop", "step", "rx")])
    shape = len(run.drops), run.scenario["motion.steps"], -1
    numeric = [name for name in lines[0] if name.endswith("rate") or name in ("mcs", "mbps")]
    return {name: np.array([float(line[name] or "nan") for line in lines]).reshape(shape) for name in numeric}


def _time_share(keys, link):
    return keys["throughput.downlink_share"] if link == "downlink" else 1 - keys["throughput.downlink_share"]


def _peak_mbps(keys, link):
    """The peak of one layer in TS 38.306, 4.1.2. A band that the standard lacks is filled as well as its best."""
    mhz = keys["channel.bandwidth_mhz"]
    if keys["channel.carrier_ghz"] < 24.25:
        symbols_per_s, blocks = 28_000, {10: 24, 20: 51, 40: 106, 50: 133, 80: 217}.get(mhz, 273 * mhz / 100)
        overhead = {"downlink": 0.14, "uplink": 0.08}[link]
    else:
        symbols_per_s, blocks = 112_000, {50: 32}.get(mhz, 66 * mhz / 100)
        overhead = {"downlink": 0.18, "uplink": 0.10}[link]
    if keys["throughput.overhead"] is not None:
        overhead = keys["throughput.overhead"]
    return 8 * 948 / 1024 * 12 * blocks * symbols_per_s * (1 - overhead) * _time_share(keys, link) / 1e6


# Strong TXs put some RXs at the highest MCS, where the peak binds.
@law({"power.per_tx_mw": [None, 0.1, 30.0, 30.0]}, share=0.5)
def mbps_never_pass_the_peak_or_the_rate(combination):
    run, said = combination.run()
    if any("are wider than channel.bandwidth_mhz" in text for text in said):
        assert {"fronthaul.subcarriers", "fronthaul.symbols_per_s"} & {*combination.keys}, "the defaults pass the band"
        return
    for row in run.summary()["rates"]:
        columns, link = _rates_csv(run, row), row["link"]
        shannon_mbps = (
            run.scenario["channel.bandwidth_mhz"] * columns["achieved_rate"] * _time_share(run.scenario, link)
        )
        for limit in (_peak_mbps(run.scenario, link), shannon_mbps):
            passes = columns["mbps"] > limit * (1 + _ROUNDING)
            assert not passes.any(), f"{row['scheme']} gets {columns['mbps']} Mb/s on the {link}, over {limit}"


def _delivered(run, variant):
    """The mean Mb/s that each row of the run would deliver at its stored SINRs, under the variant's other keys."""
    other = variant.world.scenario
    with Reader(run.folder) as stored:
        stored.scenario = replace(
            stored.scenario, channel=other.channel, estimation=other.estimation, fronthaul=other.fronthaul
        )
        rows = summarise(stored)["rates"]
    shares = np.nan_to_num([row["cable_share"] for row in rows], nan=1)  # the solver has no cable
    return np.array([row["mean_mbps"] for row in rows]), shares


def _assert_never_rises(run, combination, ever_worse):
    """`ever_worse` has changes to the keys, each worse than the one before. One that is refused is passed over."""
    found = []
    for changes in ever_worse:
        variant = combination.but(changes)
        try:
            found.append((changes, variant.world.scenario.fronthaul, *_delivered(run, variant)))
        except RefusedError:
            continue
    for (_, before, mbps, shares), (changes, keys, worse_mbps, worse_shares) in pairwise(found):
        if keys.subcarriers != before.subcarriers:
            # A band may end in a part of a block. A wider one is cut to whole blocks, so only those are compared.
            worse_shares = np.minimum(worse_shares, 1 - keys.subcarriers % keys.block_subcarriers / keys.subcarriers)
        better, worse = mbps * shares, worse_mbps * worse_shares
        assert not (worse > better * (1 + _ROUNDING)).any(), f"with {changes}, {better} Mb/s rise to {worse}"


@law(share=0.25)
def more_pilots_a_narrower_band_or_a_slower_cable_deliver_no_more(combination):
    run, _ = combination.run()
    pilots = [{"estimation.method": "pilots", "estimation.pilots": count} for count in (2, 3, 40)]
    bands = [{"channel.bandwidth_mhz": mhz, "fronthaul.subcarriers": None} for mhz in (400.0, 100.0, 50.0, 17.0)]
    for ever_worse in (
        [{"estimation.method": None}, *pilots],
        bands,
        [{"fronthaul.line_rate_gbps": gbps} for gbps in (400.0, 25.0, 9.0, 1.0)],
        [{"fronthaul.processing_us": us} for us in (0.0, 20.0, 45.0)],
    ):
        _assert_never_rises(run, combination, ever_worse)


def _share(flags, known):
    return np.nan if np.isnan(known).any() else flags.mean()


def _statistics(columns, traced_drops):
    """The summary's figures, as docs/outputs.md defines them."""
    mbps, measured, ideal = columns["mbps"], columns["measured_rate"], columns["ideal_rate"]
    seen = np.where(np.isnan(measured), columns["achieved_rate"], measured)
    figures = {
        "mean_measured_rate": measured[:traced_drops].mean() if np.isnan(measured).any() else measured.mean(),
        "mean_lost_rate": (ideal - seen).mean(),
        "worst_rate": seen.mean(axis=1).min(axis=1).mean(),
        "worst_ideal_rate": ideal.mean(axis=1).min(axis=1).mean(),
        "highest_mcs_share": _share(columns["mcs"] == _HIGHEST_MCS, mbps),
        "outage_share": _share(mbps == 0, mbps),
        "sum_mbps": mbps.sum(axis=2).mean(),
    }
    for name in ("ergodic_rate", "net_rate", "ideal_rate"):
        figures[f"mean_{name}"] = columns[name].mean()
    for name in ("rate", "achieved_rate", "mbps"):
        by_drop, margin = columns[name].mean(axis=(1, 2)), np.nan
        if len(by_drop) > 1:
            margin = scipy.stats.t.ppf(0.975, len(by_drop) - 1) * by_drop.std(ddof=1) / np.sqrt(len(by_drop))
        mean = by_drop.mean()
        figures |= {f"mean_{name}": mean, f"mean_{name}_low": mean - margin, f"mean_{name}_high": mean + margin}
        figures[f"p5_{name}"] = np.percentile(columns[name], 5)
        figures[f"p5_{name}_low"], figures[f"p5_{name}_high"] = _bootstrapped_p5(columns[name])
    return figures


def _bootstrapped_p5(values):
    """The laws draw at most two drops. Each of their three resamples is so likely that the interval spans them all."""
    if len(values) < 2:
        return np.nan, np.nan
    resampled = [np.percentile(values[drops], 5) for drops in ([0, 0], [0, 1], [1, 1])]
    return np.min(resampled), np.max(resampled)


@law({"drops": [1, 2, 2]}, share=0.5)
def each_figure_of_the_summary_is_that_of_the_rows(combination):
    run, _ = combination.run()
    for row in run.summary()["rates"]:
        expected = _statistics(_rates_csv(run, row), run.scenario["samples.traced_drops"])
        assert set(row) - _NOT_FROM_RATES == set(expected), "give each new figure of the summary its statistic here"
        for name, value in expected.items():
            same = np.isclose(row[name], value, _ROUNDING, _ROUNDING, equal_nan=True)
            assert same, f"{name} of {row['scheme']} is {row[name]}, and rates.csv gives {value}"


def _assert_equal(found, expected, what):
    assert np.allclose(found, expected, _ROUNDING, 0, equal_nan=True), f"{what}: {found}, against {expected}"


@law({"energy.preset": ["ngo", "o-ran"]}, share=0.5)
def the_watts_add_up(combination):
    run, _ = combination.run()
    summary = run.summary()
    nodes = stripenet.trace(run, "node") if summary["fronthaul"] else {}
    if nodes:
        _assert_equal(sum(nodes[term] for term in _TERMS), nodes["watts"], "the terms of the nodes' watts")
    networks = {(row["scheme"], row["link"], row["power"]): row for row in summary["watts_by_term"]}
    for row in summary["rates"]:
        scheme, link, power = key = row["scheme"], row["link"], row["power"]
        if key not in networks:
            assert np.isnan(row["watts"]), f"the watts of {key} have no terms"
            continue
        _assert_equal(sum(networks[key][term] for term in _TERMS), row["watts"], f"the terms of {key}")
        if row["watts"] > 0:
            _assert_equal(row["mbit_per_j"] * row["watts"], row["sum_mbps"], f"the Mb/J of {key}")
        own = (nodes["scheme"] == scheme) & (nodes["link"] == link)
        if link == "downlink":
            own &= nodes["power"] == ("sum" if power == "per-tx" else power)
        assert own.sum() == summary["txs"] + summary["stripes"], f"{key} has {own.sum()} nodes"
        # `sum` and `per-tx` share their nodes' rows, which then show what `sum` radiates.
        shows_sum = power == "per-tx" and (scheme, link, "sum") in networks
        for name in _TERMS[1:] if shows_sum else (*_TERMS, "watts"):
            _assert_equal(nodes[name][own].sum(), networks[key][name], f"the nodes' {name} of {key}")


def _links_between_masters(run, scheme, stripes):
    """A tree has one link fewer than the masters that it joins."""
    talks = np.zeros((stripes, stripes))
    sent = "SELECT DISTINCT scheme, src, dst FROM messages WHERE src LIKE 'master-%' AND dst LIKE 'master-%'"
    for sender, src, dst in query(run.folder, sent):
        if sender == scheme:
            talks[int(src.removeprefix("master-")), int(dst.removeprefix("master-"))] = 1
    return stripes - connected_components(talks, directed=False)[0]


@law({"prices.tx": [120.0], "prices.link_per_gbps": [0.4]}, share=0.5)
def the_price_is_the_sum_of_its_parts_whatever_fails(combination):
    run, _ = combination.but(dict.fromkeys(NO_SILENCE)).run()
    keys, summary = run.scenario, run.summary()
    txs, stripes = summary["txs"], summary["stripes"]
    for row, with_faults in zip(summary["rates"], combination.run()[0].summary()["rates"], strict=True):
        links = txs + _links_between_masters(run, row["scheme"], stripes)
        by_hand = 120 * txs + 0.4 * links * keys["fronthaul.line_rate_gbps"]
        by_hand += (keys["prices.antenna"] or 0) * txs * keys["layout.antennas"]
        by_hand += (keys["prices.master"] or 0) * stripes
        if keys["prices.cable_per_m"]:
            by_hand += keys["prices.cable_per_m"] * (summary["cable_m"] + row["across_m"])
        expected = by_hand if row["source"] == "protocol" else np.nan
        _assert_equal(row["price"], expected, f"the price of {row['scheme']}")
        _assert_equal(with_faults["price"], expected, f"the price of {row['scheme']} with its faults")
