"""MMSE over an RX's serving stripes with all their estimates known, which no team scheme can beat."""

import numpy as np


def full_csit(estimates: np.ndarray, weights: np.ndarray, R: np.ndarray, serving: np.ndarray) -> np.ndarray:
    """t_lk = R_l⁻¹ A_lᴴ (I + Σ_j A_j R_j⁻¹ A_jᴴ)⁻¹ e_k, over the TXs j that serve RX k."""
    A = np.sqrt(weights)[:, None] * estimates.swapaxes(1, 2)  # (S, L, K, N)
    matched = np.linalg.inv(R) @ A.conj().mT
    precoders, unit = np.zeros_like(matched), np.eye(len(weights))
    for rx, txs in enumerate(serving):
        system = unit + np.einsum("slin,slnk->sik", A[:, txs], matched[:, txs], optimize=True)
        precoders[..., rx][:, txs] = np.einsum("slnk,sk->sln", matched[:, txs], np.linalg.solve(system, unit[rx]))
    return precoders
