"""Each node's multiply-adds, against counts by hand."""

import json
import sqlite3
from contextlib import closing
from functools import cache

import numpy as np
import pytest
import scipy.linalg

import stripenet
from helpers import query
from stripenet import Message, Scheme
from stripenet.analysis.costs.operations.stored_counts import counts_of
from stripenet.contract.catalogue import BUILT_IN
from stripenet.scenario.schema import Scenario
from stripenet.store.reader import Reader

K, N, S = 5, 2, 30  # RXs, antennas and training blocks
SERVED = 4, 2  # by stripe; RX 1 has both
SITE = {
    "drops": 1,
    "users.count": K,
    "users.serving": [[0], [0, 1], [0], [0], [1]],
    "layout.antennas": N,
    "samples.training": S,
    "samples.evaluation": 8,
    "samples.symbols": 2,
    "power.constraints": ["sum"],
}
MASTERS, TXS = [0, 4], [1, 2, 3, 5, 6, 7]


def counts(made, scheme, link="downlink", design="sum", drop=None):
    with Reader(made.folder) as run:
        return counts_of(run, scheme, design, link, drop)


def solve(side, columns):
    return (side**3 - side) / 3 + side**2 * columns


def mmse(side):
    """Aᴴ A, and the solve."""
    return N * N * side + solve(N, side)


SOLVES = solve(K, 3) + solve(K, 1), 2 * solve(K, 1)  # a system for each set of stripes


def test_mr_local_and_unidirectional_match_their_counts_by_hand(run):
    made = run("tiny", SITE | {"schemes": ["mr", "local", "unidirectional"], "links": ["downlink", "uplink"]})
    at_tx = {
        "mr": [N * K, 0, 0],
        # Per block T and T B⁻¹. In training T, E[A T] with its division, the Hermitian part, and B⁻¹.
        "local": [N * K, mmse(K) + N * K * K, S * (mmse(K) + N * K * K) + 2 * K * K + K**3],
        # Per block Aᴴ B and F. In training those, the sum of A F, its product with B, and the division.
        "unidirectional": [2 * N * K, N * K * K + mmse(K), S * (2 * N * K * K + mmse(K)) + K**3 + K * K],
    }
    for link in ("downlink", "uplink"):
        for scheme, expected in at_tx.items():
            expected = np.tile(expected, (len(TXS), 1))
            if link == "uplink":
                expected[[2, 5], 0] = N * K  # the last TX is given no z to take off
            np.testing.assert_allclose(counts(made, scheme, link).macs[TXS], expected)
        for master, served, solving in zip(MASTERS, SERVED, SOLVES, strict=True):
            per_refresh = {"mr": 0, "local": solving, "unidirectional": solving + K**3 + K * K * served}
            for scheme, macs in per_refresh.items():
                np.testing.assert_allclose(counts(made, scheme, link).macs[master], [K * served, 0, macs])


def test_a_subspace_has_each_stripes_own_dimension(run):
    keys = {"users.count": 12, "users.serving": [[0]] * 3 + [[0, 1]] + [[1]] * 8, "layout.antennas": 1}
    keys |= {"schemes": ["local"], "fronthaul.subspace": "exact", "channel.los_phase": "geometric"}
    made = run("tiny", SITE | keys)
    # The served RXs, and a direction for each of the three antennas.
    first, second = 4 + 3, 9 + 3
    sent = "SELECT payload_bytes / items / 16 FROM messages WHERE (kind, phase) = ('u', 'data') AND src GLOB 'master*'"
    assert sorted(query(made.folder, sent)) == [(first,), (second,)]
    macs = counts(made, "local").macs
    np.testing.assert_array_equal(macs[:, 0], [4 * first, *[first] * 3, 9 * second, *[second] * 3])
    both = first + second
    assert macs[0, 2] == first**3 + solve(first, 3) + both * (first**2 + second**2) + solve(both, 1)


def test_each_round_of_power_control_trains_and_probes(run):
    made = run("tiny", SITE | {"schemes": ["local"], "power.constraints": ["sum", "per-tx-optimal"]})
    ((rounds,),) = query(made.folder, "SELECT rounds FROM searches")
    plain_tx, tuned_tx = (counts(made, "local", design=design).macs[1] for design in ("sum", "per-tx-optimal"))
    probe = S * (N * K * K + N * K * SERVED[0])  # the training has left T
    assert rounds > 1
    np.testing.assert_allclose(tuned_tx, [*plain_tx[:2], rounds * (plain_tx[2] + probe)])


@pytest.mark.slow
def test_every_built_in_scheme_is_counted_on_a_tree_with_a_dead_tx(run):
    schemes = [name for name in BUILT_IN if name != "sgd" and Scenario().messages_of(name)]
    keys = {"layout.txs_per_stripe": 4, "layout.wiring": "middle", "faults.dead_txs": ["tx-1-2"]}
    made = run("tiny", SITE | keys | {"schemes": schemes, "links": ["downlink", "uplink"]})
    for scheme in schemes:
        for link in ("downlink", "uplink"):
            macs, _, uncounted = counts(made, scheme, link)
            assert uncounted is None
            assert macs[0, 0] > 0
            assert not macs[8].any()
    # A master with two branches gives each its own u: one product under `unidirectional`, and one more that they share.
    assert counts(made, "unidirectional").macs[0, 0] == K * SERVED[0] + 2 * K * K
    per_use, per_block, _ = counts(made, "bidirectional").macs[0]
    assert per_use == K * SERVED[0] + 3 * K * K
    assert 3 * K**3 <= per_block < 4 * K**3  # three inverses, and the tests for a shortcut
    # Under `central` the master does all the work, for the TXs that are left.
    central = counts(made, "central").macs
    assert not np.delete(central, [0, 5], axis=0).any()
    np.testing.assert_array_equal(central[[0, 5], 0], [K * SERVED[0] + 4 * N * K, K * SERVED[1] + 3 * N * K])


def test_counts_are_means_over_drops_that_differ(run):
    made = run("tiny", {"drops": 3, "schemes": ["mr"], "users.count": K, "users.serving_stripes": 1})
    served = np.array([json.loads(text) for (text,) in query(made.folder, "SELECT serving FROM drops")]).sum(axis=1)
    assert np.ptp(served[:, 0]) > 0
    np.testing.assert_allclose(counts(made, "mr").macs[MASTERS, 0], K * served.mean(axis=0))
    np.testing.assert_allclose(counts(made, "mr", drop=2).macs[MASTERS, 0], K * served[2])


def test_with_motion_a_refresh_has_the_blocks_of_the_later_steps(run):
    keys = {"schemes": ["local"], "motion.steps": 3, "motion.speed_m_s": 1, "motion.training": 7}
    per_refresh = counts(run("tiny", SITE | keys), "local").macs[1, 2]
    assert per_refresh == 7 * (mmse(K) + N * K * K) + 2 * K * K + K**3


@pytest.mark.parametrize("search", [{"power.constraints": ["per-tx-optimal"]}, {"power.fairness": "max-min"}])
def test_under_tracking_each_training_that_was_sent_is_counted_once(search, run):
    made = run("tiny", SITE | search | {"schemes": ["local"], "motion.steps": 2, "motion.forgetting": 0.5})
    ((design, rounds),) = query(made.folder, "SELECT power, rounds FROM searches WHERE step = 1")
    from_first_tx = (
        "SELECT count(*) FROM messages WHERE (step, src, dst, phase) = (1, 'tx-0-0', 'master-0', 'training')"
    )
    ((trainings,),) = query(made.folder, from_first_tx)
    training = S * (mmse(K) + N * K * K) + 2 * K * K + K**3
    probe = S * (N * K * K + N * K * SERVED[0])
    assert counts(made, "local", design=design).macs[1, 2] == pytest.approx(trainings * training + rounds * probe)


class Matched(Scheme):
    messages = (Message("u", "down", "use"),)

    def master_u(self, master, symbols):
        return master.targets @ symbols

    def tx_u(self, tx, u):
        return tx.A.conj().mT @ u, u


class Uneven(Matched):
    """Its work depends on a TX's place, on its stripe's RXs, and on what another master has sent."""

    messages = (Message("each", "across", "refresh"), *Matched.messages)

    def master_each(self, master):
        return np.ones(master.targets.shape[1])

    def master_u(self, master, symbols):
        self.halved = master.heard("each")[1 - master.stripe] / 2
        return super().master_u(master, symbols)

    def tx_u(self, tx, u):
        x = np.zeros((len(tx.A), N, u.shape[2]), complex)
        for rx in tx.rxs[: tx.position + 1]:
            x[:] = x + np.asarray(tx.A)[:, rx, :, None].conj() * u[:, None, rx]
        return x, u


def test_a_users_scheme_is_counted_node_by_node(run):
    macs = counts(run("tiny", SITE | {"schemes": [Uneven]}), "Uneven").macs
    np.testing.assert_array_equal(macs[TXS, 0], N * np.array([1, 2, 3, 1, 2, 2]))
    np.testing.assert_array_equal(macs[MASTERS, 2], SERVED[::-1])


@cache
def zeros(uses):
    return np.zeros(uses)


class Careless(Matched):
    """It prints, starts with another library, and keeps an array where the next run finds it."""

    def __init__(self):
        self.scale = scipy.linalg.norm(np.eye(2))

    def tx_u(self, tx, u):
        print(type(u).__name__)
        return tx.A.conj().mT @ u + zeros(u.shape[2]), u


def test_counting_does_not_disturb_a_schemes_runs(run, capsys):
    keys = {"drops": 1, "users.count": 1, "samples.symbols": 6, "schemes": ["mr", Careless]}
    assert counts(run("tiny", SITE | keys | {"users.serving": [[0, 1]]}), "Careless").uncounted is None
    assert type(zeros(4)) is np.ndarray
    again = run("tiny", SITE | {"schemes": keys["schemes"]})
    np.testing.assert_allclose(again.rates("Careless"), again.rates("mr"))
    assert "Counted" not in "".join(capsys.readouterr())


class Foreign(Matched):
    def tx_u(self, tx, u):
        return np.array([scipy.linalg.pinv(A) for A in tx.A]) @ u, u


class Sleepy(Matched):
    def tx_u(self, tx, u):
        return (tx.A.conj().mT @ u if abs(tx.A).max() > 1e-9 else 0 * u[:, :N]), u


class Quadratic(Matched):
    def tx_u(self, tx, u):
        self.likeness = tx.A[..., 0] @ tx.A[..., 0].conj().T
        return super().tx_u(tx, u)


@pytest.mark.parametrize(
    ("scheme", "why"),
    [(Foreign, "another library"), (Sleepy, "depends on the channel's values"), (Quadratic, "not in proportion")],
)
def test_what_cannot_be_counted_has_no_number_and_names_its_line(scheme, why, run):
    macs, _, uncounted = counts(run("tiny", SITE | {"schemes": [scheme]}), scheme.__name__)
    assert np.isnan(macs).all()
    assert "test_operations.py, line" in uncounted
    assert why in uncounted


def test_the_stand_ins_have_all_of_the_contract(run):
    def members(protocol):
        return [name for name in vars(protocol) if not name.startswith("_")]

    class Curious(Matched):
        def master_u(self, master, symbols):
            self.seen = [getattr(master, name) for name in members(stripenet.Master)]
            return super().master_u(master, symbols)

        def tx_u(self, tx, u):
            self.seen = [getattr(tx, name) for name in members(stripenet.Tx)]
            return super().tx_u(tx, u)

    assert counts(run("tiny", SITE | {"schemes": [Curious]}), "Curious").uncounted is None


def test_a_run_with_no_counts_has_its_built_in_schemes_counted_on_reading(run):
    keys = {"schemes": ["unidirectional", Matched], "power.constraints": ["per-tx-lowered"], "drops": 2}
    made = run("tiny", SITE | keys | {"fronthaul.subspace": 1})
    stored = counts(made, "unidirectional", design="per-tx-lowered")
    with closing(sqlite3.connect(made.folder / "run.db")) as connection, connection:
        connection.execute("DELETE FROM operations")
    np.testing.assert_equal(counts(made, "unidirectional", design="per-tx-lowered"), stored)
    assert "Run it again" in counts(made, "Matched", design="per-tx-lowered").uncounted
