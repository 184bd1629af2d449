"""Centralized precoding: the TXs send up their estimates, and the master sends down each one's samples."""

import numpy as np

from stripenet import Master, Message, Scheme, Tx


class Central(Scheme):
    messages = (
        Message("stats", "up", "refresh", fork="stack"),
        Message("csi", "up", "block", fork="stack"),
        Message("pi0", "across", "refresh", "hermitian"),
        Message("x", "down", "use", fork="stack"),
        Message("y", "up", "use", fork="stack"),
    )
    constraints = (*Scheme.constraints, "per-tx-optimal")
    subspace = True

    def tx_stats(self, tx: Tx, beyond: np.ndarray | None) -> np.ndarray:
        """The rows of A that are the same in every block, and below them R."""
        own = np.concatenate([np.delete(tx.A[0], tx.estimated, axis=0), tx.R])[None]
        return own if beyond is None else np.concatenate([own, beyond])

    def master_stats(self, master: Master, stats: np.ndarray) -> None:
        self.stats = dict(zip(master.txs.tolist(), stats, strict=True))  # a TX may die before the data

    def tx_csi(self, tx: Tx, beyond: np.ndarray | None) -> np.ndarray:
        """The other rows of A."""
        own = tx.A[:, None, tx.estimated]
        return own if beyond is None else np.concatenate([own, beyond], axis=1)

    def master_csi(self, master: Master, csi: np.ndarray) -> None:
        """T = R⁻¹ Aᴴ B in each block, for the A and R of all its TXs and B = (I + A R⁻¹ Aᴴ)⁻¹."""
        stats = np.array([self.stats[tx] for tx in master.txs.tolist()])
        (blocks, txs, _, antennas), rxs = csi.shape, len(master.targets)
        A = np.empty((blocks, txs, rxs, antennas), complex)
        A[:, :, master.estimated] = csi
        A[:, :, np.delete(np.arange(rxs), master.estimated)] = stats[:, :-antennas]
        matched = (np.linalg.inv(stats[:, -antennas:]) @ A.conj().mT).reshape(blocks, txs * antennas, rxs)
        B = np.linalg.inv(np.eye(rxs) + A.swapaxes(1, 2).reshape(blocks, rxs, txs * antennas) @ matched)
        self.T, self.mean = matched @ B, B.mean(axis=0)

    def master_pi0(self, master: Master) -> np.ndarray:
        """D = E[B]⁻¹ − I, as under `bidirectional`: the stripes cooperate through statistics alone."""
        self.inverse = np.linalg.inv(self.mean)
        return self.inverse - np.eye(len(self.inverse))

    def master_x(self, master: Master, symbols: np.ndarray) -> np.ndarray:
        x = self.T @ (self.inverse @ master.solve("pi0") @ symbols)
        blocks, antennas, uses = x.shape
        return x.reshape(blocks, len(master.txs), antennas // len(master.txs), uses)

    def tx_x(self, tx: Tx, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """It takes its own samples off."""
        return x[:, 0], x[:, 1:]

    def tx_y(self, tx: Tx, beyond: np.ndarray | None, y: np.ndarray) -> np.ndarray:
        return y[:, None] if beyond is None else np.concatenate([y[:, None], beyond], axis=1)

    def master_y(self, master: Master, y: np.ndarray) -> np.ndarray:
        combiners = self.T @ (self.inverse @ master.solve("pi0"))
        return combiners.conj().mT @ y.reshape(len(y), -1, y.shape[-1])
