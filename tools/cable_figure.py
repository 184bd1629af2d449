"""The downlink's achieved rate against the busiest link's load, for three schemes on three sites."""

import argparse
import os
import tempfile
from pathlib import Path
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import stripenet
from stripenet.analysis.reporting.figures import style
from stripenet.analysis.reporting.figures.looks import looks_of


class Site(NamedTuple):
    scenario: str
    keys: dict
    directions: list  # `fronthaul.subspace` for `unidirectional`, with each of `bfp_bits`
    bfp_bits: list
    entries: list  # for `balanced`, with each of `fit_bits`
    fit_bits: list


SITES = {
    "warehouse": Site("warehouse", {"drops": 10}, ["full"] * 4, [4, 5, 6, 8], [10] * 4, [60, 90, 120, 160]),
    "warehouse, 40 RXs": Site(
        "warehouse", {"drops": 2, "users.count": 40}, ["full"] * 3, [4, 5, 6], [16, 20, 24, 28], [120, 180, 235, 300]
    ),
    "factory": Site(
        "factory",
        {"samples": {"training": 60, "evaluation": 60}, "fronthaul.subspace": "exact"},
        [2, 4, 8], [5, 6, 7], [10, 12, 16], [80, 120, 200],
    ),
}  # fmt: skip


def measured(site, scheme, keys):
    """The load in Gb/s on the busiest link, either way, and the mean achieved rate."""
    overrides = {"schemes": scheme, "power.constraints": "sum", "samples": {"training": 100}}
    options = {"runtime": "local", "report": False, "progress": False}
    with tempfile.TemporaryDirectory() as scratch:
        run = stripenet.run(site.scenario, overrides=overrides | site.keys | keys, out=scratch, **options)
        summary = run.summary()
    (link,), (rates,) = summary["fronthaul"], summary["rates"]
    return max(link["down_gbps"], link["up_gbps"]), rates["mean_achieved_rate"]


def settings_of(site):
    """For each scheme, the keys of each of its points."""
    return {
        "unidirectional": [
            {"fronthaul.subspace": directions, "fronthaul.format": f"bfp{bits}"}
            for directions, bits in zip(site.directions, site.bfp_bits, strict=True)
        ],
        "balanced": [
            {"parameters.balanced.entries": entries, "fronthaul.format": f"fit{bits}"}
            for entries, bits in zip(site.entries, site.fit_bits, strict=True)
        ],
        "central": [{"fronthaul.format": f"bfp{bits}", "fronthaul.matrix_format": "bfp9"} for bits in (4, 6)],
    }


def main():
    parser = argparse.ArgumentParser(prog="tools/cable_figure", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default="runs")
    folder = parser.parse_args().folder
    looks = looks_of(["unidirectional", "balanced", "central"])
    with style.styled():
        figure = style.blank(3.0)
        for axes, (title, site) in zip(figure.subplots(1, len(SITES)), SITES.items(), strict=True):
            _, exact = measured(site, "unidirectional", {})
            print(f"{title}: unidirectional gives {exact:.3f} b/s/Hz on an exact fronthaul")
            axes.axhline(exact, color=style.GREY, linestyle="--", linewidth=0.8)
            for scheme, settings in settings_of(site).items():
                points = [measured(site, scheme, keys) for keys in settings]
                axes.plot(*zip(*points, strict=True), **looks[scheme].hollow)
                for keys, (gbps, rate) in zip(settings, points, strict=True):
                    setting = ", ".join(map(str, keys.values()))
                    print(
                        f"  {scheme:<15}{setting:<14}{gbps:6.1f} Gb/s {rate:6.3f} b/s/Hz {rate / exact:7.1%}",
                        flush=True,
                    )
            axes.set(title=title, xlabel="Busiest link (Gb/s)", xlim=(0, None))
        figure.axes[0].set_ylabel("Mean achieved rate (b/s/Hz)")
        names = {"unidirectional": "unidirectional in bfp", "balanced": "balanced in fit", "central": "central in bfp"}
        entries = [style.legend_entry(name, **looks[scheme].hollow) for scheme, name in names.items()]
        exact_entry = style.legend_entry("unidirectional, exact", color=style.GREY, linestyle="--", linewidth=0.8)
        style.legend(figure, [*entries, exact_entry])
        style.save(figure, folder, "rate-against-load")
    print(f"Saved {folder / 'rate-against-load.png'} and .pdf")


main()
