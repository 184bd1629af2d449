"""Each TX's own MMSE precoder, scaled by the long-term factors that jointly minimise the MSE."""

import numpy as np


def local_mmse(
    estimates: np.ndarray, training: np.ndarray, weights: np.ndarray, R: np.ndarray, serving: np.ndarray
) -> np.ndarray:
    """t_lk = c_lk T_l e_k. With v_l = A_l T_l e_k, the factors solve G c = (E[v_l]ᴴ e_k)_l for G_lj = E[v_l]ᴴ E[v_j].

    The diagonal of G is E[v_l]ᴴ e_k instead.
    """

    def own_mmse(H: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        A = np.sqrt(weights)[:, None] * H.swapaxes(1, 2)  # (S, L, K, N)
        return A, np.linalg.solve(A.conj().mT @ A + R, A.conj().mT)

    means = np.einsum("slin,slnk->kli", *own_mmse(training), optimize=True) / len(training)
    factors = np.zeros(serving.shape, complex)
    for rx, txs in enumerate(serving):
        v = means[rx, txs]
        own, G = v[:, rx].real, v.conj() @ v.T
        np.fill_diagonal(G, np.where(own > 0, own, 1))  # a TX with no path to the RX gets c = 0
        factors[rx, txs] = np.linalg.solve(G, own)
    return own_mmse(estimates)[1] * factors.T[:, None]
