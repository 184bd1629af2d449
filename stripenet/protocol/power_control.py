"""A TX's share of power control: the budget that it designs for, and its own multiplier."""

import numpy as np

from stripenet.common.arrays import Complex, Real
from stripenet.common.budget import Budget
from stripenet.protocol.messages import Estimate, ProtocolError
from stripenet.protocol.tracking import Tracker

_MULTIPLIER_STEP = 0.7
_MULTIPLIER_FLOOR = 1e-3


class PowerControl:
    """The budget and the multiplier σ that one TX designs a set of precoders for.

    Each round of power control is a training and a probe. The TX notes its own precoders' power in the probe. The
    message `tune` then brings the RXs' new powers, from which it moves its budget and its σ.
    """

    def __init__(self, design: str, given: Estimate) -> None:
        self.budget = given.budgets[design]
        self.multiplier = 1.0  # σ
        self._has_own_limit = design == "per-tx-optimal"
        self._given = given
        self._probed: Real | None = None  # E‖t_k‖² in the last training probe, for each served RX

    def note_probe(self, precoders: Complex) -> None:
        """Notes the power of this TX's precoders, (S, N, served RXs)."""
        self._probed = (np.abs(precoders) ** 2).sum(axis=1).mean(axis=0)

    def settle(self, uplink_mw: Real, tracker: Tracker) -> None:
        """Takes the search's result. That is tracked like any statistic, and from here on so is the training."""
        self._design_for(uplink_mw)
        tracker.paused = False
        self.multiplier = float(tracker.blend("multiplier σ", self.multiplier))

    def tune(self, uplink_mw: Real, downlink_mw: Real) -> None:
        """Moves on to the next round. Under `per-tx-optimal`, σ ← σ (power / limit)^0.7, from this TX's own power."""
        self._design_for(uplink_mw)
        if self._has_own_limit:
            if self._probed is None:
                raise ProtocolError("tune came before a training probe")
            ratio = float(self._probed @ downlink_mw[self._given.served]) / self._given.own_mw
            self.multiplier = max(self.multiplier * ratio**_MULTIPLIER_STEP, _MULTIPLIER_FLOOR)

    def _design_for(self, uplink_mw: Real) -> None:
        """Makes these powers the budget. If no RX can be reached, they are all zero, and the old budget stays."""
        if uplink_mw.any():
            self.budget = Budget.of(uplink_mw)
