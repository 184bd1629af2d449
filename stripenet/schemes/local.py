"""Team MMSE in which each TX knows its own estimate alone."""

import numpy as np

from stripenet import Master, Message, Scheme, Tx


class Local(Scheme):
    messages = (
        Message("pi", "up", "refresh", "hermitian", fork="add"),
        Message("pi0", "across", "refresh", "hermitian"),
        Message("u", "down", "use", fork="copy"),
        Message("z", "up", "use", fork="add"),
    )
    constraints = (*Scheme.constraints, "per-tx-optimal")
    subspace = True

    def tx_pi(self, tx: Tx, D: np.ndarray | None) -> np.ndarray:
        """D' = D + B⁻¹ − I, where B = I − E[A T] and T is the TX's own MMSE precoder."""
        blocks, rxs, _ = tx.A.shape
        unit = np.eye(rxs)
        B = unit - tx.A.mT.reshape(-1, rxs).T @ tx.mmse().reshape(-1, rxs) / blocks  # one product sums the blocks
        self.inverse = np.linalg.inv((B + B.conj().T) / 2)  # at high SNR, rounding leaves B less than Hermitian
        return (0 if D is None else D) + self.inverse - unit

    def master_pi(self, master: Master, D: np.ndarray) -> None:
        self.D = D

    def master_pi0(self, master: Master) -> np.ndarray:
        return self.D

    def master_u(self, master: Master, symbols: np.ndarray) -> np.ndarray:
        return master.solve("pi0") @ symbols

    def tx_u(self, tx: Tx, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x = F u, and u goes on unchanged."""
        return self.gain(tx) @ u, u

    def tx_z(self, tx: Tx, z: np.ndarray | None, y: np.ndarray) -> np.ndarray:
        """z' = z + Fᴴ y"""
        return (0 if z is None else z) + self.gain(tx).conj().mT @ y

    def master_z(self, master: Master, z: np.ndarray) -> np.ndarray:
        return master.solve("pi0").conj().T @ z

    def gain(self, tx: Tx) -> np.ndarray:
        """F = T B⁻¹, as one product for all blocks."""
        T = tx.mmse()
        return (T.reshape(-1, T.shape[2]) @ self.inverse).reshape(T.shape)
