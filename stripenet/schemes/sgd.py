"""Sequential zero-forcing, after Rodríguez Sánchez and others: each TX takes a gradient step on what is left."""

import numpy as np

from stripenet import Master, Message, Scheme, Tx


class Sgd(Scheme):
    messages = (Message("u", "down", "use"), Message("z", "up", "use"))
    subspace = True

    def __init__(self, step: float = 1.0) -> None:
        if not 0 < step <= 2:
            raise ValueError(f"step is {step}. It must be above 0 and at most 2, or the steps diverge.")
        self.step = step

    def master_u(self, master: Master, symbols: np.ndarray) -> np.ndarray:
        return master.targets @ symbols

    def tx_u(self, tx: Tx, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x = F u, and u' = u − A x"""
        x = self.gain(tx) @ u
        return x, u - tx.A @ x

    def tx_z(self, tx: Tx, z: np.ndarray | None, y: np.ndarray) -> np.ndarray:
        """z' = z + Fᴴ (y − Aᴴ z)"""
        combiner = self.gain(tx).conj().mT
        return combiner @ y if z is None else z + combiner @ (y - tx.A.conj().mT @ z)

    def master_z(self, master: Master, z: np.ndarray) -> np.ndarray:
        return master.targets.T @ z

    def gain(self, tx: Tx) -> np.ndarray:
        """F = step · A⁺"""
        return self.step * np.linalg.pinv(tx.A, rtol=1e-12)
