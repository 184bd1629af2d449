"""The state machines, driven directly."""

import pickle

import numpy as np
import pytest

from helpers import gaussian, world
from stripenet.common.budget import Budget
from stripenet.common.errors import RunError
from stripenet.emulation.air.stripe_air import StripeAir
from stripenet.emulation.batch import Batch, setup_of
from stripenet.emulation.transport.host import Host
from stripenet.emulation.transport.local_runtime import LocalRuntime
from stripenet.protocol.messages import Begin, DropId, Estimate, NodeSettings, Pass, Precoding, Service

BLOCKS, RXS, ANTENNAS, LENGTHS = 6, 3, 2, (4, 3)
MASTERS, LAST_TXS = ["master-0", "master-1"], ["tx-0-3", "tx-1-2"]
TXS = [f"tx-{stripe}-{position}" for stripe, length in enumerate(LENGTHS) for position in range(length)]
SERVICE = Service(DropId(0), np.ones((RXS, 2), bool), np.arange(RXS), (BLOCKS, BLOCKS), NodeSettings())
REACH = {"local": "own", "mr": "own", "obe": "own", "unidirectional": "on", "sgd": "on", "bidirectional": "all"}


class Antennas:
    """An air that only notes what is emitted."""

    def __init__(self):
        self.signals = {}

    def handle(self, stripe, emission):
        self.signals[f"tx-{stripe}-{emission.position}"] = emission.signal
        return []


def network(air=None):
    setup = setup_of(world("tiny", {"layout.txs_per_stripe": LENGTHS, "schemes": list(REACH)}))
    return Host(MASTERS + TXS, setup._replace(make_air=lambda: air)), setup.specs


def signals(scheme, changed=None):
    """What each TX sends. The training blocks, and so the statistics, are the same in every call."""
    generator, precoding, air, rxs = (
        np.random.default_rng(1),
        Precoding(DropId(0), scheme, "sum"),
        Antennas(),
        np.arange(RXS),
    )
    host, specs = network(air)
    covariance = np.tile(0.1 * np.eye(ANTENNAS, dtype=complex), (RXS, 1, 1))
    for name in TXS:
        training, evaluation = gaussian(generator, 2, BLOCKS, RXS, ANTENNAS)
        evaluation[:, 0] += name == changed
        statistics = np.zeros((RXS, ANTENNAS)), covariance, {"sum": Budget(np.full(RXS, 1 / RXS), 7)}
        host.receive([(name, Estimate(DropId(0), rxs, training, evaluation, *statistics, rxs, 1, NodeSettings()))])
    host.receive((name, SERVICE) for name in MASTERS)
    declared = specs[scheme].messages
    passes = [Pass(message, "training") for message in declared if message.per != "use"]
    passes += [Pass(message, "data") for message in declared if message.per == "block" or message.name == "u"]
    host.receive((name, Begin(precoding, passes, gaussian(generator, BLOCKS, RXS, 2))) for name in MASTERS + LAST_TXS)
    return air.signals


@pytest.mark.parametrize("changed", TXS)
@pytest.mark.parametrize("scheme", REACH)
def test_an_estimate_reaches_exactly_the_txs_that_may_know_it(scheme, changed):
    before, after = signals(scheme), signals(scheme, changed)
    stripe = [name for name in TXS if name[:4] == changed[:4]]
    expected = {"own": [changed], "on": stripe[stripe.index(changed) :], "all": stripe}[REACH[scheme]]
    assert [name for name in TXS if not np.array_equal(before[name], after[name])] == expected


def test_a_tx_is_handed_its_own_estimate_and_nothing_more():
    site = world("tiny", {"users.serving_stripes": 1})
    drop = site.drop(0)
    batch = Batch.of(site, [0], [])
    assert not list(batch.advance(None))
    orders = dict(StripeAir().handle(1, dict(batch.orders())["air-1"]))
    estimate, served = orders["tx-1-2"], drop.serving[:, 1]
    assert not served.all()
    np.testing.assert_array_equal(estimate.evaluation, drop.true(1, "evaluation")[:, served, 2])
    arrays = estimate.evaluation, estimate.training, estimate.mean, estimate.error_covariance
    assert all(array.base is None for array in arrays)
    assert len(pickle.dumps(estimate)) < 2 * estimate.evaluation.nbytes + 1500
    assert len(pickle.dumps(orders["master-1"])) < 1000


@pytest.mark.parametrize(
    ("name", "command", "complaint"),
    [
        ("tx-0-1", Begin(Precoding(DropId(3), "local", "sum"), ()), "no estimate for drop 3"),
        ("master-0", Begin(Precoding(DropId(3), "local", "sum"), ()), "no service table for drop 3"),
        ("tx-0-0", SERVICE, "a TX takes no Service"),
    ],
)
def test_a_node_refuses_what_it_cannot_be_expecting(name, command, complaint):
    with pytest.raises(RunError, match=f"{name} failed with ProtocolError: .*{complaint}"):
        network()[0].receive([(name, command)])


def test_nodes_forget_finished_drops(run, monkeypatch):
    held, exchange = [], LocalRuntime.exchange

    def watched(self, orders):
        delivery = exchange(self, orders)
        held.extend(len(node._states) for node in self._host._nodes.values())
        return delivery

    monkeypatch.setattr(LocalRuntime, "exchange", watched)
    run("tiny")
    assert set(held) == {1}
