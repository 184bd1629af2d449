"""The warehouse's rate CDFs at 1 mW and 10 mW per TX, from 100 drops of 500 + 500 samples."""

import argparse
import os
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import stripenet
from stripenet.analysis.reporting.figures import radio_figures, style
from stripenet.analysis.reporting.figures.looks import looks_of
from stripenet.store.reader import Reader

parser = argparse.ArgumentParser(prog="tools/paper_figures", description=__doc__)
parser.add_argument(
    "folder", nargs="?", type=Path, default="runs/paper-figures", help="finished drops there are reused"
)
folder = parser.parse_args().folder

sweep = stripenet.sweep(
    "warehouse",
    {"power.per_tx_mw": [1, 10]},
    overrides={"drops": 100, "samples": {"training": 500, "evaluation": 500, "symbols": 1}},
    out=folder,
    runtime="local",
    resume=(folder / "sweep.json").exists(),
    report=False,
)
looks = looks_of(sweep.table["scheme"])
with style.styled():
    figure, panels = style.panels(2, 3.4, sharex=True, sharey=True)
    for axes, letter, run_folder in zip(panels, "ab", sweep.runs, strict=True):
        with Reader(run_folder) as run:
            curves, title = list(run.curves()), f"({letter}) {run.scenario.power.per_tx_mw:g} mW per TX"
            radio_figures.draw_cdfs(axes, run, curves, title, looks)
        axes.set_xlim(1, 10)
        for curve in curves:
            print(f"{title}  {curve.scheme:<15} {curve.power:<7} mean rate {curve.rate.mean():.2f} b/s/Hz")
    style.legend(figure, radio_figures.cdf_entries(curves, looks))
    style.save(figure, folder, "rate-cdfs")
print(f"Saved {folder / 'rate-cdfs.png'} and .pdf")
