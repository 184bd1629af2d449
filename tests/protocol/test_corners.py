"""Faults that leave the nodes with no RX to serve, or with a matrix at the edge of being valid."""

import numpy as np
import pytest

from helpers import gaussian, world
from stripenet.common.budget import Budget
from stripenet.protocol import wire
from stripenet.protocol.messages import DropId, Packet, Precoding
from stripenet.radio.power_search import PowerSearch
from stripenet.schemes.bidirectional import Bidirectional

SITE = {"drops": 1, "layout.stripes": 2, "layout.txs_per_stripe": 3, "users.count": 2}
SITE |= {"samples": {"training": 16, "evaluation": 16}}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("constraint", ["sum", "per-tx-lowered", "per-tx-optimal"])
@pytest.mark.parametrize("fairness", ["max-min", "sum-rate", "proportional"])
def test_tracked_power_control_sends_nothing_when_a_cut_leaves_no_rx_in_reach(constraint, fairness, run):
    keys = SITE | {"schemes": "local", "users.serving": [[0], [0]], "faults": {"cuts": "tx-0-0", "retrain": True}}
    keys |= {"power": {"constraints": constraint, "fairness": fairness}, "motion": {"steps": 2, "forgetting": 0.3}}
    result = run("tiny", keys)
    assert (result.achieved_rates("local", constraint) == 0).all()
    assert (result.tx_powers_mw("local", constraint) == 0).all()


@pytest.mark.parametrize("forgetting", [0.0, 0.3])
def test_rxs_that_come_back_into_reach_get_the_whole_power(forgetting):
    search = PowerSearch(world("tiny", SITE).drop(0), "sum")
    followed = search.follow(Budget(np.zeros(2), search.budget.total_mw), forgetting)
    np.testing.assert_allclose(followed.uplink_mw, [3, 3])  # six TXs of 1 mW


def test_a_positive_matrix_crosses_the_cable_though_arithmetic_took_an_eigenvalue_below_zero():
    vectors, _ = np.linalg.qr(gaussian(np.random.default_rng(0), 2, 3, 3))
    matrices = vectors * np.array([[1, 0.5, -1e-7], [1, 0.5, 0.2]])[:, None] @ vectors.conj().mT
    pbar, precoding = Bidirectional.messages[0], Precoding(DropId(0), "bidirectional", "sum")
    frame = wire.encode(Packet(precoding, pbar, "data", "tx-0-1", "tx-0-0", matrices, "bfp16"))
    received = wire.decode(frame, {"bidirectional": {"pbar": pbar}}).packet.data
    np.testing.assert_allclose(received, matrices, atol=2e-4)
    assert np.linalg.eigvalsh(received).min() > -1e-15


def test_a_dead_tx_at_a_fork_passes_on_the_rounded_matrices_that_it_joins(run, tmp_path):
    rows = ["0,0,0,0,master", "0,1,10,0,0", "0,2,0,10,0", "0,3,10,10,0"]
    (tmp_path / "txs.csv").write_text("\n".join(["stripe,order,x,y,parent", *rows]), "utf-8")
    (tmp_path / "fork.toml").write_text('[layout]\nshape = "file"\npath = "txs.csv"\nantennas = 1\n', "utf-8")
    keys = {"drops": 1, "schemes": "bidirectional", "users.count": 5, "samples": {"training": 30, "evaluation": 30}}
    keys |= {"power": {"per_tx_mw": 1000, "constraints": "sum"}, "faults.dead_txs": "tx-0-0"}
    result = run(tmp_path / "fork.toml", keys | {"fronthaul.matrix_format": "bfp4"})
    assert (result.achieved_rates("bidirectional", "sum") > 0).all()
    assert ((result.tx_powers_mw("bidirectional", "sum") > 0) == [False, True, True, True]).all()
