"""A stripe whose channels come from a user's file, and are not drawn."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stripenet.common.arrays import Complex, Flags, Indices, Real
from stripenet.radio.stripe import StripeChannel, StripeContext

# All of a step's training samples. As with a channel model, means and Ψ do not depend on motion.training.
_KNOWN = "known"


@dataclass(frozen=True)
class FileChannels:
    """One setup of a channel file at one step, scaled to unit noise. The training samples come first."""

    true: Complex  # (S, K, L, N)
    estimate: Complex | None  # the same
    error_covariance: Complex | None  # (K, L, N, N)
    training: int  # how many samples train; unless they are reused, the rest evaluate
    serving: Flags | None = None  # (K, stripes), if it differs between setups or steps
    later: Iterable["FileChannels"] = ()  # at step 0, the steps that follow; it may read each as it is reached

    def steps(self) -> Iterator["FileChannels"]:
        yield self
        yield from self.later

    def in_memory(self) -> "FileChannels":
        """The same channels with every later step read, so that the file is no longer needed."""
        return replace(self, later=tuple(self.later))

    @property
    def gain(self) -> Real:
        """(K, L), the mean of |h|² per antenna."""
        return np.mean(np.abs(self.true) ** 2, axis=0).mean(axis=2)

    def stripe(self, context: StripeContext) -> StripeChannel:
        """The share of one stripe's TXs."""
        span = slice(context.txs.start, context.txs.stop)
        estimate = None if self.estimate is None else self.estimate[:, :, span]
        covariance = None if self.error_covariance is None else self.error_covariance[:, span]
        return FileStripe(context, FileChannels(self.true[:, :, span], estimate, covariance, self.training))


@dataclass
class FileStripe(StripeChannel):
    """A stripe that replays a file's channels.

    The estimate is the file's own, or else exact for served RXs and the training mean for the others.
    """

    own: FileChannels  # this stripe's TXs alone

    def true(self, blocks: str) -> Complex:
        return self.own.true[self._samples(blocks)]

    @cached_property
    def estimated(self) -> Indices:
        if self.own.estimate is None:
            return np.flatnonzero(self.context.serves | (self.context.scenario.estimation.known == "all"))
        varies = (self.own.estimate != self.own.estimate[0]).any(axis=(0, 2, 3))
        return np.flatnonzero(self.context.serves | varies)

    def estimates(self, blocks: str) -> Complex:
        rows = (self.own.true if self.own.estimate is None else self.own.estimate)[self._samples(blocks)]
        return rows if len(self.estimated) == rows.shape[1] else rows[:, self.estimated]

    def mean(self) -> Complex:
        return self.true(_KNOWN).mean(axis=0) if self.own.estimate is None else self.own.estimate[0]

    def error_covariance(self) -> Complex:
        if self.own.error_covariance is not None:
            return self.own.error_covariance
        errors = np.moveaxis(self.true(_KNOWN) - self.estimate(_KNOWN), 0, 2)
        return errors.conj().mT @ errors / errors.shape[2]

    def _samples(self, blocks: str) -> slice | Indices:
        """The file's samples that make up a set of blocks."""
        samples = self.context.scenario.samples
        training = self.own.training
        if blocks == "training" and samples.training < training:  # evenly spaced, as they may be subcarriers
            return np.arange(samples.training) * training // samples.training
        return slice(-samples.evaluation, None) if blocks == "evaluation" else slice(training)
