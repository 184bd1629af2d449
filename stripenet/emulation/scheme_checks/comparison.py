"""Compares precoders and signals."""

from typing import Any

import numpy as np

from stripenet.common.arrays import Complex


def gap(found: Any, expected: Any, scale: float | None = None) -> float:
    """The largest difference, by default relative to the largest value expected."""
    if np.shape(found) != np.shape(expected):
        return np.inf
    scale = scale or float(np.abs(expected).max(initial=0)) or 1.0
    return float(np.nan_to_num(np.abs(found - expected).max(initial=0) / scale, nan=np.inf))


def aligned(found: Complex, expected: Complex) -> Complex:
    """Each RX's precoder, scaled to fit the expected one best. Rates do not depend on that scale."""
    overlap, energy = (np.einsum("slnk,slnk->k", found.conj(), other) for other in (expected, found))
    return found * np.divide(overlap, energy, out=np.zeros_like(overlap), where=energy != 0)
