"""Team MMSE in which each TX knows its whole stripe's estimates, through a matrix in every coherence block."""

from contextlib import suppress

import numpy as np

from stripenet import Master, Message, Scheme, Tx


class Bidirectional(Scheme):
    messages = (
        Message("pbar", "up", "block", "positive"),
        Message("pi0", "across", "refresh", "hermitian"),
        Message("u", "down", "use"),
        Message("z", "up", "use"),
    )
    constraints = (*Scheme.constraints, "per-tx-optimal")
    subspace = True

    def tx_pbar(self, tx: Tx, B: np.ndarray | None) -> np.ndarray:
        """B' = B − B A F in each block. B is what the TXs further on leave unreached."""
        self.F = tx.mmse(B)
        if B is None:
            return np.eye(tx.A.shape[1]) - tx.A @ self.F
        reached = B @ tx.A @ self.F
        return np.subtract(B, reached, out=reached)

    def master_pbar(self, master: Master, B: np.ndarray) -> None:
        self.mean = B.mean(axis=0)

    def master_pi0(self, master: Master) -> np.ndarray:
        """D = E[B]⁻¹ − I. A method per refresh runs only in training, so the mean is over the training blocks."""
        self.inverse = np.linalg.inv(self.mean)
        return self.inverse - np.eye(len(self.inverse))

    def master_u(self, master: Master, symbols: np.ndarray) -> np.ndarray:
        return self.inverse @ master.solve("pi0") @ symbols

    def tx_u(self, tx: Tx, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x = F u, and u' = u − A x"""
        x = self.F @ u
        reached = tx.A @ x
        return x, np.subtract(u, reached, out=reached)  # in place, which is quicker

    def tx_z(self, tx: Tx, z: np.ndarray | None, y: np.ndarray) -> np.ndarray:
        """z' = z + Fᴴ (y − Aᴴ z)"""
        combiner = self.F.conj().mT
        return combiner @ y if z is None else z + combiner @ (y - tx.A.conj().mT @ z)

    def master_z(self, master: Master, z: np.ndarray) -> np.ndarray:
        return (self.inverse @ master.solve("pi0")).conj().T @ z

    # Where the stripe forks, a node does for its branches what the masters do for their stripes, in each block.

    def join_pbar(self, parts: dict[int, np.ndarray]) -> np.ndarray:
        """B = (I + Σ_c (B_c⁻¹ − I))⁻¹"""
        self.inverses = {branch: _inverse(B) for branch, B in parts.items()}
        first, *others = self.inverses.values()
        total = first - len(others) * np.eye(first.shape[-1])
        for inverse in others:
            total += inverse
        self.joined = np.linalg.inv(total)
        return self.joined

    def split_u(self, u: np.ndarray, branches: tuple[int, ...]) -> dict[int, np.ndarray]:
        """u_c = B_c⁻¹ B u"""
        unreached = self.joined @ u
        return {branch: self.inverses[branch] @ unreached for branch in branches}

    def join_z(self, parts: dict[int, np.ndarray]) -> np.ndarray:
        """z = B Σ_c B_c⁻¹ z_c"""
        return self.joined @ sum((self.inverses[branch] @ z for branch, z in parts.items()), np.zeros(()))


def _inverse(B: np.ndarray) -> np.ndarray:
    """B's eigenvalues lie above 0 and at most at 1. Where rounding has moved one out, it is put back."""
    # A lone antenna reaches one direction, so E = I − B has rank one, and B⁻¹ = I + E / (1 − tr E). Stars gain by that.
    flat, side = B.reshape(len(B), -1), B.shape[1]
    trace = (1 - flat[:, :: side + 1].real).sum(axis=1)
    squares = np.vecdot(flat, flat).real + 2 * trace - side  # of E's entries. At rank one they add up to (tr E)².
    if trace.min() >= 0 and trace.max() < 1 - 1e-12 and np.abs(squares - trace**2).max() < 2e-15 * side:
        gain = 1 / (1 - trace[:, None])
        inverse = flat * -gain
        inverse[:, :: side + 1] += 1 + gain
        return inverse.reshape(B.shape)
    with suppress(np.linalg.LinAlgError):
        inverse = np.linalg.inv(B)
        diagonal = np.einsum("sii->si", inverse).real
        if diagonal.min() > 1 - 1e-9 and diagonal.max() < 1e12:
            return inverse
    values, vectors = np.linalg.eigh(B)
    return vectors / values.clip(1e-9, 1)[:, None] @ vectors.conj().mT
