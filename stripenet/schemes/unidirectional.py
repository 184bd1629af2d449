"""Team MMSE in which each TX knows the estimates of those before it, through u, and the rest in distribution."""

import numpy as np

from stripenet import Master, Message, Scheme, Tx


class Unidirectional(Scheme):
    messages = (
        Message("pi", "up", "refresh", "hermitian"),
        Message("pi0", "across", "refresh", "hermitian"),
        Message("u", "down", "use"),
        Message("z", "up", "use"),
    )
    constraints = (*Scheme.constraints, "per-tx-optimal")
    subspace = True

    def tx_pi(self, tx: Tx, B: np.ndarray | None) -> np.ndarray:
        """B' = B − E[B A F], with F = tx.mmse(B). B = I − Π is what the TXs further on leave unreached."""
        blocks, rxs, _ = tx.A.shape
        self.B = np.eye(rxs) if B is None else B
        reached = tx.A.mT.reshape(-1, rxs).T @ tx.mmse(self.B).reshape(-1, rxs)  # one product sums the blocks
        return self.B - self.B @ reached / blocks

    def master_pi(self, master: Master, B: np.ndarray) -> None:
        self.inverse = np.linalg.inv(B)

    def master_pi0(self, master: Master) -> np.ndarray:
        """D = B⁻¹ − I"""
        return self.inverse - np.eye(len(self.inverse))

    def master_u(self, master: Master, symbols: np.ndarray) -> np.ndarray:
        return self.inverse @ master.solve("pi0") @ symbols

    def tx_u(self, tx: Tx, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x = F u, and u' = u − A x"""
        x = tx.mmse(self.B) @ u
        reached = tx.A @ x
        return x, np.subtract(u, reached, out=reached)  # in place, which is quicker

    def tx_z(self, tx: Tx, z: np.ndarray | None, y: np.ndarray) -> np.ndarray:
        """z' = z + Fᴴ (y − Aᴴ z)"""
        combiner = tx.mmse(self.B).conj().mT
        return combiner @ y if z is None else z + combiner @ (y - tx.A.conj().mT @ z)

    def master_z(self, master: Master, z: np.ndarray) -> np.ndarray:
        return (self.inverse @ master.solve("pi0")).conj().T @ z

    # Where the stripe forks, a node does for its branches what the masters do for their stripes.

    def join_pi(self, parts: dict[int, np.ndarray]) -> np.ndarray:
        """B = (I + Σ_c (B_c⁻¹ − I))⁻¹"""
        inverses = {branch: np.linalg.inv(B) for branch, B in parts.items()}
        total = sum(inverses.values(), np.zeros(()))
        B = np.linalg.inv(total - (len(parts) - 1) * np.eye(len(total)))
        self.shares = {branch: inverse @ B for branch, inverse in inverses.items()}
        return B

    def split_u(self, u: np.ndarray, branches: tuple[int, ...]) -> dict[int, np.ndarray]:
        """u_c = B_c⁻¹ B u"""
        return {branch: self.shares[branch] @ u for branch in branches}

    def join_z(self, parts: dict[int, np.ndarray]) -> np.ndarray:
        """z = B Σ_c B_c⁻¹ z_c"""
        return sum((self.shares[branch].conj().T @ z for branch, z in parts.items()), np.zeros(()))
