"""Power control for a scheme whose combiners are not its precoders."""

from pathlib import Path

import numpy as np

import stripenet
from stripenet import Message, Scheme

KEYS = {"drops": 1, "users.count": 3, "samples": {"training": 30, "evaluation": 30, "reuse": True}}
KEYS |= {"power": {"fairness": "max-min", "constraints": "sum", "max_rounds": 60}}
BOTH_LINKS = {"links": ["downlink", "uplink"]}


class MatchedDownMmseUp(Scheme):
    messages = (Message("u", "down", "use"), Message("z", "up", "use"))

    def master_u(self, master, symbols):
        return master.targets @ symbols

    def tx_u(self, tx, u):
        return tx.A.conj().mT @ u, u

    def tx_z(self, tx, z, y):
        return (0 if z is None else z) + tx.mmse().conj().mT @ y

    def master_z(self, master, z):
        return master.targets.T @ z


def test_max_min_gives_equal_rates_on_each_link(run):
    result = run("tiny", KEYS | BOTH_LINKS | {"schemes": [MatchedDownMmseUp]})
    (name,) = result.scenario["schemes"]
    assert np.ptp(result.rates(name)) < 0.005
    assert np.ptp(result.rates(name, link="uplink")) < 0.005
    alone = run("tiny", KEYS | {"links": "uplink", "schemes": [MatchedDownMmseUp]})
    np.testing.assert_allclose(result.rates(name, link="uplink"), alone.rates(name, link="uplink"), atol=1e-9)
    assert set(stripenet.trace(stripenet.load(result.folder), "kind")["power"]) == {"sum", "per-rx"}


def test_a_scheme_whose_combiners_are_its_precoders_needs_one_search(run, cli):
    Path("mine.py").write_text(cli("schemes", "mr").out, "utf-8")
    result = run("tiny", KEYS | BOTH_LINKS | {"schemes": "mine.py"})
    assert set(stripenet.trace(result, "kind")["power"]) == {"sum"}
