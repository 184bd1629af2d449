"""The optimal bilinear equalizer: the best precoder that is linear in a TX's own estimate."""

import numpy as np

from stripenet import Master, Message, Scheme, Tx


class Obe(Scheme):
    messages = (
        Message("pi", "up", "refresh", "hermitian", fork="add"),
        Message("pi0", "across", "refresh", "hermitian"),
        Message("u", "down", "use", fork="copy"),
        Message("z", "up", "use", fork="add"),
    )
    constraints = (*Scheme.constraints, "per-tx-optimal")
    subspace = True

    def tx_pi(self, tx: Tx, D: np.ndarray | None) -> np.ndarray:
        """D' = D + M C, with M = E[A Aᴴ] and C = (E[A (AᴴA + R) Aᴴ] − M²)⁺ M."""
        A, AH = tx.A, tx.A.conj().mT

        def mean(right: np.ndarray) -> np.ndarray:
            return np.tensordot(A, right, ([0, 2], [0, 1])) / len(A)

        M = mean(AH)
        self.C = np.linalg.pinv(mean((AH @ A + tx.R) @ AH) - M @ M, rtol=1e-12, hermitian=True) @ M
        return (0 if D is None else D) + M @ self.C

    def master_pi(self, master: Master, D: np.ndarray) -> None:
        self.D = D

    def master_pi0(self, master: Master) -> np.ndarray:
        return self.D

    def master_u(self, master: Master, symbols: np.ndarray) -> np.ndarray:
        return master.solve("pi0") @ symbols

    def tx_u(self, tx: Tx, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x = Aᴴ C u, and u goes on unchanged."""
        return tx.A.conj().mT @ self.C @ u, u

    def tx_z(self, tx: Tx, z: np.ndarray | None, y: np.ndarray) -> np.ndarray:
        """z' = z + Cᴴ A y"""
        return (0 if z is None else z) + self.C.conj().T @ tx.A @ y

    def master_z(self, master: Master, z: np.ndarray) -> np.ndarray:
        return master.solve("pi0").conj().T @ z
