"""The design problem of one step of a drop, in the paper's symbols."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stripenet.common.arrays import Complex, Indices, Real
from stripenet.common.budget import Budget
from stripenet.common.teams import Team, rxs_by_team
from stripenet.radio.effective_channel import EffectiveChannel, part_of
from stripenet.radio.snapshot import Snapshot


class Precoders(NamedTuple):
    """A scheme's precoders, in lists by stripe, with the RXs that their columns belong to."""

    stripes: list[Complex]  # t, (S, M, N, served RXs)
    served: list[Indices]


@dataclass(frozen=True)
class Problem:
    """All that precoders are designed from: a snapshot's estimates, a budget and the TXs' multipliers."""

    snapshot: Snapshot
    budget: Budget
    multipliers: Real  # σ, (L,)
    directions: int | None = None  # that a stripe keeps of the means of the RXs which it does not estimate

    @property
    def weights(self) -> Real:
        return self.budget.weights

    @property
    def stripes(self) -> range:
        return range(len(self.snapshot.served))

    def weighted(self, stripe: int, blocks: str) -> Complex:
        """W^½ Ĥ for each TX of a stripe: (M, S, K, N)."""
        weighted = np.moveaxis(self.snapshot.estimate(stripe, blocks), 2, 0) * np.sqrt(self.weights)[:, None]
        return weighted if self.directions is None else weighted - self._dropped(stripe)[:, None]

    def regulariser(self, stripe: int) -> Complex:
        """Ψ + σ I / P for each TX of a stripe: (M, 1, N, N)."""
        psi = np.tensordot(self.weights, self.snapshot.error_covariance(stripe), 1)
        if self.directions is not None:
            dropped = self._dropped(stripe)
            psi = psi + hermitian(dropped) @ dropped
        sigma = self.multipliers[self.snapshot.site.spans[stripe], None, None]
        return (psi + sigma * np.eye(psi.shape[1]) / self.budget.total_mw)[:, None]

    def local_mmse(self, stripe: int, blocks: str) -> tuple[Complex, Complex]:
        """W^½ Ĥ, and T = (Ĥᴴ W Ĥ + Ψ + σ I / P)⁻¹ Ĥᴴ W^½ as (M, S, N, K)."""
        weighted = self.weighted(stripe, blocks)
        gram = hermitian(weighted) @ weighted + self.regulariser(stripe)
        if gram.shape[-1] == 1:  # a call to LAPACK for each sample would take several times as long
            return weighted, hermitian(weighted) * (1 / gram)
        return weighted, np.linalg.solve(gram, hermitian(weighted))

    def teams(self) -> dict[Team, list[int]]:
        return rxs_by_team(self.snapshot.serving)

    def effective(self, precoders: Precoders, blocks: str, keep: bool = False) -> EffectiveChannel:
        """The effective channel of these precoders on the true channels. With `keep`, it holds the precoders too."""
        snapshot = self.snapshot
        effective = EffectiveChannel(
            precoders.served, snapshot.site.spans, len(self.weights), len(precoders.stripes[0])
        )
        for stripe, own in enumerate(precoders.stripes):
            multipliers = self.multipliers[snapshot.site.spans[stripe]]
            effective.add(stripe, part_of(snapshot.true(stripe, blocks), own), multipliers, own if keep else None)
        return effective

    def _dropped(self, stripe: int) -> Complex:
        """What the leading left singular vectors miss of the weighted means: (M, K, N)."""
        channel = self.snapshot.stripes[stripe]
        means = channel.mean() * np.sqrt(self.weights)[:, None, None] * channel.context.working[:, None]
        means[channel.estimated] = 0
        left, values, right = np.linalg.svd(means.reshape(len(means), -1), full_matrices=False)
        rest = slice(self.directions, None)
        dropped = (left[:, rest] * values[rest] @ right[rest]).reshape(means.shape)
        return np.where(means.any(axis=0), dropped, 0).swapaxes(0, 1)  # rounding must not give a dead TX a channel


def hermitian(matrices: Complex) -> Complex:
    return matrices.conj().swapaxes(-1, -2)
