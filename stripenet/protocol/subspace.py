"""A stripe's own subspace: the axes of the RXs that it estimates, and the span of its TXs' means for the others.

`means` gathers the weighted means at the master, `basis` takes their leading directions back down, and `basis0`
shows them to the other masters. docs/scaling.md derives the method.
"""

import numpy as np

from stripenet.common.arrays import Complex, Indices
from stripenet.protocol.tx_view import Projection

_RANK_TOLERANCE = 1e-14  # of the largest singular value


def with_own_means(incoming: Complex | None, own: Complex) -> Complex:
    """Adds a TX's weighted means to the columns X that came up. Only X Xᴴ counts, so X is kept no wider than tall."""
    own = own[:, own.any(axis=0)]
    columns = own if incoming is None else np.hstack([incoming, own])
    if columns.shape[1] <= len(columns):
        return columns
    return np.linalg.qr(columns.conj().T).R.conj().T


def leading_directions(means: Complex, count: int, earlier: Complex | None) -> Complex:
    """At most `count` leading left singular vectors of the means. Their span must also hold the `earlier` ones."""
    if earlier is not None:
        means = np.hstack([means / (np.abs(means).max(initial=0) or 1), earlier])
    vectors, values, _ = np.linalg.svd(means, full_matrices=False)
    rank = int((values > _RANK_TOLERANCE * values.max(initial=0)).sum())
    return vectors[:, : min(count, rank)]


def project(means: Complex, directions: Complex) -> Projection:
    """Splits a TX's weighted means into their coordinates along the directions, and what those miss."""
    coordinates = (means.conj().T @ directions).conj().T
    missed = means - directions @ coordinates
    return Projection(coordinates, missed.conj().T @ missed)


def embedded(estimated: Indices, directions: Complex) -> Complex:
    """The whole basis U as K-vectors, (K, dimension): the estimated RXs' axes, then the directions."""
    rxs = len(estimated) + len(directions)
    basis = np.zeros((rxs, len(estimated) + directions.shape[1]), complex)
    basis[estimated, np.arange(len(estimated))] = 1
    basis[np.delete(np.arange(rxs), estimated), len(estimated) :] = directions
    return basis
