"""Decides, round by round, whether the per-TX multipliers, the lowered power and the weights have settled."""

import numpy as np

from stripenet.common.arrays import Real
from stripenet.common.budget import Budget
from stripenet.radio.fairness import Restarts, towards_max_min, towards_utility
from stripenet.radio.rates import Allocation
from stripenet.radio.snapshot import Snapshot

POWER_TOLERANCE = 0.01  # of the loudest TX, over its limit
RATE_TOLERANCE = 0.005  # b/s/Hz, between the best and the worst RX under max-min
GAIN_TOLERANCE = 0.0005  # b/s/Hz, that another round would add to the mean rate under the other goals


class PowerSearch:
    """The rounds of power control for one set of precoders.

    The caller designs precoders for `budget`, and shows `advance` what they achieve in training. That sets the next
    budget, until the powers and the rates have settled or the rounds run out.
    """

    def __init__(self, snapshot: Snapshot, design: str) -> None:
        self._power = snapshot.scenario.power
        self._per_tx = design.startswith("per-tx")
        self._lowering = design == "per-tx-lowered"
        self._per_rx_mw = None if snapshot.scenario.constraints_of(design) else self._power.per_rx_mw
        self.budget = snapshot.budget_of(design)
        self.needed = snapshot.scenario.searches(design)
        self.tuning: Real | None = None  # the rows of `tune`: the RXs' next uplink powers, and their last downlink's
        self._restarts: Restarts | None = None
        self.rounds = 0
        self.excess_power = 0.0  # of the loudest TX, as a share of its limit
        self.rate_spread = 0.0  # how far the rates are from the goal of fairness, in b/s/Hz

    @property
    def converged(self) -> bool:
        tolerance = RATE_TOLERANCE if self._power.fairness == "max-min" else GAIN_TOLERANCE
        return self.excess_power <= POWER_TOLERANCE and self.rate_spread <= tolerance

    def advance(self, allocation: Allocation) -> bool:
        """Takes what this round achieved. Returns True if there is to be another, for the new `budget`."""
        self.rounds += 1
        loudest = float(allocation.tx_mw.max()) / self._power.per_tx_mw or 1.0
        if self._per_tx:  # a P that is lowered too far leaves power unused
            self.excess_power = abs(loudest - 1) if self._lowering else max(loudest - 1, 0.0)
        weights, self.rate_spread = self._next_weights(allocation)
        ended = self.converged
        rounds_left = self._power.max_rounds - self.rounds
        if self._power.fairness == "sum-rate" and self.rounds == 1:
            self._restarts = Restarts(allocation, self.budget, self._per_rx_mw is not None)
        if self._restarts and (ended or rounds_left == 1):
            other = self._restarts.instead(allocation, self.budget, may_try=rounds_left > 1)
            if other is not None:
                weights = other
                ended = False
        if ended or not rounds_left:
            return False
        total_mw = self.budget.total_mw / (loudest if self._lowering else 1)
        self.budget = Budget(weights, total_mw).limited_to(self._per_rx_mw)
        self.tuning = np.stack([self.budget.uplink_mw, allocation.powers])
        return True

    def follow(self, last: Budget | None, forgetting: float) -> Budget:
        """The budget under tracking, which moves only part of the way from the last step's, as the statistics do.

        A step in which no RX could be reached has no result to move from.
        """
        if last and last.weights.any() and self.budget.weights.any():
            self.budget = Budget.of((1 - forgetting) * last.uplink_mw + forgetting * self.budget.uplink_mw)
        self.tuning = self.budget.uplink_mw
        return self.budget

    def _next_weights(self, allocation: Allocation) -> tuple[Real, float]:
        match self._power.fairness:
            case "weights":
                return self.budget.weights, 0.0
            case "max-min":
                return towards_max_min(allocation, self.budget)
            case goal:
                return towards_utility(allocation, self.budget, goal == "proportional", self._per_rx_mw is not None)
