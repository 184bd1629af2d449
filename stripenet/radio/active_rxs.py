"""Which of the listed RXs are active in a drop, and their share of all that is listed for each RX."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stripenet.common.arrays import Indices
from stripenet.radio.file_channels import FileChannels
from stripenet.radio.randomness import RandomStreams
from stripenet.scenario.schema import Scenario


@dataclass(frozen=True)
class ActiveRxs:
    """The active RXs of one drop. The drop is made as if no others were listed, so its K is their number."""

    numbers: Indices | None  # in the list, rising; None if all are active

    @classmethod
    def drawn(cls, scenario: Scenario, drop: int) -> "ActiveRxs":
        """The first few of a random order. So in a sweep over `users.active`, a larger group holds the smaller."""
        users = scenario.users
        if not users.take_turns:
            return cls(None)
        order = RandomStreams(scenario.seed, drop).stream("active rxs").permutation(users.count)
        return cls(np.sort(order[: users.at_once]))

    def rows(self, array: NDArray[Any], axis: int = 0) -> NDArray[Any]:
        """Their part of an array that has an axis for all the RXs."""
        return array if self.numbers is None else array.take(self.numbers, axis)

    def rows_if_any(self, array: NDArray[Any] | None, axis: int = 0) -> NDArray[Any] | None:
        return None if array is None else self.rows(array, axis)

    def entries(self, listed: tuple[Any, ...]) -> tuple[Any, ...]:
        """Their part of a list that has an entry for each RX."""
        return listed if self.numbers is None else tuple(listed[rx] for rx in self.numbers)

    def scenario(self, whole: Scenario) -> Scenario:
        """The scenario that lists them alone."""
        if self.numbers is None:
            return whole
        keys = whole.as_keys()
        lists = ("users.positions_m", "users.serving", "users.weights", "estimation.assignment")
        own = {key: self.entries(keys[key]) for key in lists if isinstance(keys[key], tuple)}
        return whole.changed(own | {"users.count": len(self.numbers), "users.active": None})

    def channels(self, whole: FileChannels) -> FileChannels:
        """Their channels at one step of a file."""
        return FileChannels(
            true=self.rows(whole.true, axis=1),
            estimate=self.rows_if_any(whole.estimate, axis=1),
            error_covariance=self.rows_if_any(whole.error_covariance),
            training=whole.training,
            serving=self.rows_if_any(whole.serving),
        )
