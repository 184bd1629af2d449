"""Maximum ratio: each TX matches its own estimate, and no statistics travel."""

import numpy as np

from stripenet import Master, Message, Scheme, Tx


class MaximumRatio(Scheme):
    messages = (Message("u", "down", "use", fork="copy"), Message("z", "up", "use", fork="add"))
    subspace = True

    def master_u(self, master: Master, symbols: np.ndarray) -> np.ndarray:
        return master.targets @ symbols

    def tx_u(self, tx: Tx, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x = Aᴴ u, and u goes on unchanged."""
        return tx.A.conj().mT @ u, u

    def tx_z(self, tx: Tx, z: np.ndarray | None, y: np.ndarray) -> np.ndarray:
        """z' = z + A y"""
        return (0 if z is None else z) + tx.A @ y

    def master_z(self, master: Master, z: np.ndarray) -> np.ndarray:
        return master.targets.T @ z
