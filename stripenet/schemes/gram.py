"""Partially decentralized MMSE, after Studer's group: the TXs add up a Gram matrix in every coherence block."""

import numpy as np

from stripenet import Master, Message, Scheme, Tx


class Gram(Scheme):
    messages = (
        Message("gram", "up", "block", "positive", fork="add"),
        Message("gram0", "across", "block", "positive"),
        Message("s", "down", "use", fork="copy"),
        Message("z", "up", "use", fork="add"),
    )
    constraints = (*Scheme.constraints, "per-tx-optimal")
    subspace = True

    def tx_gram(self, tx: Tx, D: np.ndarray | None) -> np.ndarray:
        """D' = D + A F, with F = R⁻¹ Aᴴ"""
        self.F = np.linalg.inv(tx.R) @ tx.A.conj().mT
        return tx.A @ self.F + (0 if D is None else D)

    def master_gram(self, master: Master, D: np.ndarray) -> None:
        self.D = D

    def master_gram0(self, master: Master) -> np.ndarray:
        return self.D

    def master_s(self, master: Master, symbols: np.ndarray) -> np.ndarray:
        return master.solve("gram0") @ symbols

    def tx_s(self, tx: Tx, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x = F s, and s goes on unchanged."""
        return self.F @ s, s

    def tx_z(self, tx: Tx, z: np.ndarray | None, y: np.ndarray) -> np.ndarray:
        """z' = z + Fᴴ y"""
        return (0 if z is None else z) + self.F.conj().mT @ y

    def master_z(self, master: Master, z: np.ndarray) -> np.ndarray:
        return master.solve("gram0").conj().mT @ z
