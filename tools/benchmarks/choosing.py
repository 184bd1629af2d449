"""`choose` against the full sweep, for the least watts that meet two needs in `warehouse`."""

import tempfile
import time
import warnings

import numpy as np

import stripenet
from benchmarks.measuring import Ratio

OVER = {
    "layout.stripes": [2, 3, 4, 5],
    "layout.txs_per_stripe": [5, 10, 15, 20],
    "schemes": ["local", "unidirectional", "bidirectional"],
}
KEYS = {"power.constraints": "per-tx", "fronthaul": {"format": "bfp9", "line_rate_gbps": 50}, "energy.preset": "ngo"}
LEAST_MBPS, MOST_US = 250, 100


def _timed(function, drops, **arguments):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", stripenet.StripenetWarning)
        options = {"overrides": KEYS | {"drops": drops}, "runtime": "local", "report": False, "progress": False}
        started = time.perf_counter()
        result = function("warehouse", OVER, out=folder, **options, **arguments)
        return result, time.perf_counter() - started


def choose(drops=100):
    needs = [f"p5_mbps>={LEAST_MBPS}", f"modelled_latency_us<={MOST_US}"]
    choice, raced_s = _timed(stripenet.choose, drops, need=needs, least="watts")
    sweep, swept_s = _timed(stripenet.sweep, drops)
    table = sweep.table
    meets = (table["p5_mbps"] >= LEAST_MBPS) & (table["modelled_latency_us"] <= MOST_US) & (table["utilisation"] <= 1)
    winner = int(np.argmin(np.where(meets, table["watts"], np.inf)))
    same = meets[winner] and choice.table["verdict"][winner] == "chosen"
    what = f"`choose` on {len(sweep.points)} designs of `warehouse`, against the full sweep of {drops} drops"
    yield Ratio(
        f"{what}: {'the same' if same else 'ANOTHER'} winner", raced_s, swept_s, "s", 5 if same else np.inf, True
    )
