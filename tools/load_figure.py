"""A stripe's data load against K, as the warehouse is repeated side by side. Each point is a run's logged bytes."""

import argparse
import os
import tempfile
import warnings
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import stripenet
from stripenet.analysis.reporting.figures import style
from stripenet.analysis.reporting.figures.looks import PALETTE

COPIES = (1, 3, 10, 30, 100)

parser = argparse.ArgumentParser(prog="tools/load_figure", description=__doc__)
parser.add_argument("folder", nargs="?", type=Path, default="runs")
folder = parser.parse_args().folder
warnings.simplefilter("ignore", stripenet.StripenetWarning)  # of few samples, on which the load does not depend


def busiest_hop(copies, subspace):
    """`u` is as long for `mr` as for the team schemes, and it needs no matrices."""
    keys = {
        "drops": 1,
        "schemes": "mr",
        "layout": {"stripes": 5 * copies, "area_m": [100, 50 * copies]},
        "users.count": 10 * copies,
        "samples": {"evaluation": 2, "reuse": True},
        "fronthaul": {"format": "bfp9", "subspace": subspace},
    }
    with tempfile.TemporaryDirectory() as scratch:
        return stripenet.run(keys, runtime="local", out=scratch, report=False, progress=False).summary()["fronthaul"][0]


rows = {subspace: [busiest_hop(copies, subspace) for copies in COPIES] for subspace in ("full", "exact", 4)}
loads = {f"subspace = {subspace}": [row["down_gbps"] for row in rows[subspace]] for subspace in rows}
loads["precoding at the master"] = [row["centralized_down_gbps"] for row in rows["full"]]
rxs = [10 * copies for copies in COPIES]
with style.styled():
    figure, (axes,) = style.panels(height_in=3.4)
    for (name, gbps), colour, marker in zip(loads.items(), PALETTE, "os^D", strict=False):
        axes.loglog(rxs, gbps, color=colour, marker=marker, label=name)
        print(f"{name:<24}", *(f"{value:7.1f}" for value in gbps))
    axes.axhline(25, color=style.GREY, linestyle="--", linewidth=0.8, label="25 Gb/s")
    axes.set(xlabel="RXs in the network, K", ylabel="Busiest hop, away from the master (Gb/s)")
    axes.set_xticks(rxs, map(str, rxs))
    axes.set_yticks([10, 30, 100, 300, 1000], ["10", "30", "100", "300", "1,000"])
    axes.minorticks_off()
    axes.legend()
    style.save(figure, folder, "load-against-k")
print(f"Saved {folder / 'load-against-k.png'} and .pdf")
