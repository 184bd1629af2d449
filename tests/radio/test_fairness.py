"""The weights for the sum rate and for proportional fairness."""

from itertools import product

import numpy as np
import pytest

from helpers import validate, world
from own_schemes import BOTH_LINKS
from stripenet.common.budget import Budget
from stripenet.radio.rates import allocate, rate
from stripenet.solver import team
from stripenet.solver.problem import Precoders, Problem

SITE = {"drops": 1, "schemes": "local", "power.constraints": "sum", "samples": {"evaluation": 40, "reuse": True}}
GOALS = {"sum-rate": np.mean, "proportional": lambda rates: np.exp(np.log(rates).mean())}


@pytest.mark.parametrize("per_rx_mw", [None, 0.05])
@pytest.mark.parametrize("goal", GOALS)
def test_no_random_weights_do_better(goal, per_rx_mw, run):
    keys = (
        SITE
        | {"links": "uplink", "power.per_tx_mw": 0.05, "users.weights": [1, 2, 8]}
        | ({"power.per_rx_mw": per_rx_mw} if per_rx_mw else {})
    )
    snapshot = world("tiny", keys).drop(0)

    def reached(weights):
        budget = Budget(weights, snapshot.total_mw).limited_to(per_rx_mw)
        problem = Problem(snapshot, budget, np.ones(6))
        precoders = Precoders(team.local(problem, "evaluation"), snapshot.served)
        return GOALS[goal](rate(allocate(problem.effective(precoders, "evaluation"), budget).uplink_sinr))

    best = max(map(reached, np.random.default_rng(0).dirichlet(np.ones(3), 150)))
    found = GOALS[goal](run("tiny", keys | {"power.fairness": goal}).rates("local", link="uplink"))
    assert found >= best - 0.001 > reached(snapshot.weights)  # the search ends within 0.0005 of its next round


@pytest.mark.slow
def test_the_sum_rate_switches_off_an_rx_that_does_more_harm_than_good(run):
    keys = SITE | {"schemes": "mr", "users.count": 4, "power.fairness": "sum-rate"}
    found = run("tiny", keys).rates("mr")
    subsets = [weights for weights in product((0, 1), repeat=4) if any(weights)]
    others = [run("tiny", keys | {"power.fairness": "weights", "users.weights": w}).rates("mr").mean() for w in subsets]
    assert not found.all()
    assert found.mean() >= max(others) - 1e-9


@pytest.mark.parametrize("goal", GOALS)
def test_the_protocols_rounds_are_the_solvers(goal):
    power = {"fairness": goal, "per_rx_mw": 1, "constraints": ["sum", "per-tx-optimal"], "max_rounds": 4}
    keys = {"drops": 1, "schemes": ["unidirectional", "gram"], "power": power, "samples.reuse": True}
    assert validate("tiny", BOTH_LINKS | keys).passed
