"""The power that a set of precoders is designed for."""

from typing import NamedTuple

from stripenet.common.arrays import Real


class Budget(NamedTuple):
    """The total power P that precoders are designed for, and each RX's share of it."""

    weights: Real  # w, (K,). They sum to one.
    total_mw: float  # P

    @classmethod
    def of(cls, uplink_mw: Real) -> "Budget":
        """The budget in which each RX sends this power."""
        total_mw = float(uplink_mw.sum())
        return cls(uplink_mw / total_mw, total_mw)

    def limited_to(self, per_rx_mw: float | None) -> "Budget":
        """The same weights, with the P at which the RX of the largest weight sends `per_rx_mw`, if that is given."""
        return self if per_rx_mw is None else Budget(self.weights, per_rx_mw / (float(self.weights.max()) or 1))

    @property
    def uplink_mw(self) -> Real:
        """P w: what each RX sends on the uplink, be it real or the downlink's dual."""
        return self.total_mw * self.weights
