"""`across_m`: the cabling between masters."""

import math

import numpy as np
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import distance_matrix

from invented_logs import logged, rewrite
from stripenet.analysis.fronthaul.masters import spanning_tree_m

QUICK = {"drops": 1, "samples.training": 20, "samples.evaluation": 10, "power.constraints": ["sum"]}
EIGHT_TXS = QUICK | {"layout.stripes": 8, "layout.txs_per_stripe": 1, "layout.area_m": [10, 80]}
EIGHT_TXS |= {"users.serving_stripes": 8}


def lengths_m(made):
    return [row["across_m"] for row in made.summary()["rates"]]


def test_the_tree_is_scipys_and_masters_in_one_cabinet_add_nothing():
    places_m = np.random.default_rng(1).uniform(0, 100, (40, 3))
    expected_m = minimum_spanning_tree(distance_matrix(places_m, places_m)).sum()
    assert spanning_tree_m(places_m) == pytest.approx(expected_m)
    assert spanning_tree_m(np.vstack([places_m, places_m[:5]])) == pytest.approx(expected_m)


@pytest.mark.slow
def test_eight_stripes_of_one_tx_need_cable_between_their_masters(run):
    made = run("tiny", EIGHT_TXS | {"schemes": ["gram", "mr", "full-csit"]})
    assert lengths_m(made) == pytest.approx([70, 0, math.nan], nan_ok=True)
    assert made.summary()["cable_m"] == 0
    assert "on up to 70 m of cable between masters" in made._repr_html_()
    assert lengths_m(run("tiny", EIGHT_TXS | {"schemes": ["gram"], "fronthaul.hop_m": 3})) == [21]


def test_only_masters_that_exchange_messages_are_joined(run):
    made = run("tiny", EIGHT_TXS | {"schemes": ["mr"]})
    # Masters 0, 1 and 2 lie in a row, and so need 20 m although both others talk to master 0.
    pairs = [("master-0", "master-1"), ("master-0", "master-2"), ("master-7", "master-4")]
    rows = [logged("mine", "training", "pi0", pair, 1, 72) for pair in pairs]
    rewrite(made.folder, {"mine": [("pi0", "across", "refresh"), ("u", "down", "use")]}, rows)
    assert lengths_m(made) == pytest.approx([20 + 30])


def test_without_geometry_it_is_unknown_unless_no_master_has_a_peer(run):
    np.save("gains.npy", np.full((3, 4), -80.0))
    keys = QUICK | {"schemes": ["local", "mr"], "channel.model": "gains", "channel.path": "gains.npy"}
    keys |= {"channel.axes": ["rx", "tx"], "layout.stripes": 2, "layout.txs_per_stripe": 2}
    assert lengths_m(run(keys)) == pytest.approx([math.nan, 0], nan_ok=True)
    assert lengths_m(run(keys | {"fronthaul.hop_m": 4})) == [4, 0]
