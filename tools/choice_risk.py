"""Counts the seeds on which `choose` accepts a design that truly misses its need. It fails if over 5% do.

One TX serves one RX at the highest MCS, unless the TX has failed. So the true mean and percentile are known exactly.
"""

import argparse
import os
import sys
import tempfile
import warnings
from unittest.mock import patch

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import stripenet

SCENARIO = {
    "drops": 4,
    "schemes": ["local"],
    "layout": {"stripes": 1, "txs_per_stripe": 1, "antennas": 8, "area_m": [10, 10]},
    "users.count": 1,
    "power.constraints": ["sum"],
    "samples": {"training": 8, "evaluation": 8, "symbols": 1, "traced_drops": 1},
    "fronthaul.line_rate_gbps": 100,
}
POWER_MW = 1e4
QUIET = {"runtime": "local", "report": False, "progress": False}
# Each has a column, the need as a share of the intact Mb/s, the TX's chance to fail as written, and any conditions.
CASES = {
    "mean": ("mean_mbps", 0.985, 0.03, {}),  # the truth is 0.97
    "percentile": ("p5_mbps", 0.985, 0.052, {}),  # the truth is 0
    "conditions": ("mean_mbps", 0.9, 0, {"faults.tx_failure": [0.01, 0.102]}),  # the truth is 0.898 under the last
}


def intact_mbps():
    with tempfile.TemporaryDirectory() as folder:
        run = stripenet.run(SCENARIO, overrides={"power.per_tx_mw": POWER_MW, "drops": 200}, out=folder, **QUIET)
        (rates,) = run.summary()["rates"]
    assert rates["highest_mcs_share"] == 1
    return rates["mean_mbps"]


def accepts(seed, need, tx_failure, under):
    keys = {"seed": 2 * seed, "faults.tx_failure": tx_failure}  # a confirmation takes the next seed
    over = {"power.per_tx_mw": [POWER_MW]}
    with tempfile.TemporaryDirectory() as folder:
        choice = stripenet.choose(
            SCENARIO, over, under=under, need=need, least="txs", overrides=keys, out=folder, **QUIET
        )
    return choice.chosen is not None


def main():
    parser = argparse.ArgumentParser(prog="tools/choice_risk", description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}; all by default")
    parser.add_argument("--seeds", type=int, default=200)
    arguments = parser.parse_args()
    if not set(arguments.cases) <= set(CASES):
        parser.error(f"the cases are {', '.join(CASES)}")
    warnings.simplefilter("ignore", stripenet.StripenetWarning)  # of few samples and few failures
    intact = intact_mbps()
    too_many = False
    for name in arguments.cases or CASES:
        column, share, tx_failure, under = CASES[name]
        need = f"{column}>={share * intact:.2f}"
        with patch("stripenet.analysis.reporting.page.write_choice"):  # the plot would take most of the time
            count = sum(accepts(seed, need, tx_failure, under) for seed in range(arguments.seeds))
        print(f"{name}: {need} is accepted on {count} of {arguments.seeds} seeds", flush=True)
        too_many |= count > 0.05 * arguments.seeds
    sys.exit(too_many)


if __name__ == "__main__":
    main()
