"""`unidirectional` on less cable: each hop carries u in the basis that sorts its entries by how much they matter."""

from functools import cached_property

import numpy as np

from stripenet import Master, Message, Scheme, Tx


class Basis:
    """The balanced basis of one hop. The hop carries y = E u, and its far end takes u = G y.

    An error e in u adds eᴴ Π e to the MSE, where Π = I − B is that of the TXs beyond the hop. With Σ = E[u uᴴ] and
    Π^½ Σ Π^½ = V Λ Vᴴ, the basis is E = Vᴴ Π^½ and G = Π^-½ V. An error then costs the same in every entry of y, and
    the entries' powers Λ fall from first to last. So the last ones need few bits, or none.
    """

    def __init__(self, B: np.ndarray, Sigma: np.ndarray, entries: int | None) -> None:
        felt, directions = np.linalg.eigh(np.eye(len(B)) - as_on_the_wire(B))
        roots = np.sqrt(np.maximum(felt, 0) + 1e-9)  # the floor keeps E invertible where nothing is felt
        root = (directions * roots) @ directions.conj().T

        powers, V = np.linalg.eigh(root @ as_on_the_wire(Sigma) @ root)
        powers, V = powers[::-1], V[:, ::-1]
        V = V * np.exp(-1j * np.angle(np.arange(1, len(V) + 1) @ V))  # so that any machine picks the same phases

        E = V.conj().T @ root
        self.E = E[:entries]
        self.G = np.linalg.inv(E)[:, :entries]  # Π^-½ V would let rounding errors swamp a very weak RX
        # The uplink is the adjoint. It goes as Λ^½ Gᴴ z, in which an error again costs the same in every entry.
        amplitudes = np.sqrt(np.maximum(powers, 1e-16 * powers[0]) + 1e-60)[:entries, None]
        self.E_up = amplitudes * self.G.conj().T
        self.G_up = (self.E / amplitudes).conj().T


def as_on_the_wire(matrix: np.ndarray) -> np.ndarray:
    """A Hermitian matrix from its upper triangle. Both ends of a hop must derive its basis from the very same bits."""
    upper = np.triu(matrix, 1)
    return (upper + upper.conj().T + np.diag(matrix.diagonal().real)).copy()


def times(matrix: np.ndarray, entries: np.ndarray) -> np.ndarray:
    """The product with a hop's entries. A dead TX at a fork may pass on more of them than expected, or fewer."""
    count = min(matrix.shape[-1], entries.shape[1])
    return matrix[..., :count] @ entries[:, :count]


class Balanced(Scheme):
    """A node keeps B and Σ of its hop towards the master (`near`), and of its way onward (`far`).

    It derives the bases when the first data comes. Tracking blends all that a method of the training sends or keeps,
    which suits B and Σ, and would spoil eigenvectors.
    """

    messages = (
        Message("pi", "up", "refresh", "hermitian"),
        Message("pi0", "across", "refresh", "hermitian"),
        Message("sigma", "down", "refresh", "hermitian"),
        Message("u", "down", "use"),
        Message("z", "up", "use"),
    )
    constraints = (*Scheme.constraints, "per-tx-optimal")
    subspace = True

    def __init__(self, entries: int | None = None) -> None:
        """A hop carries at most `entries` numbers for each channel use, and by default all."""
        if entries is not None and (type(entries) is not int or entries < 1):
            raise ValueError(f"entries is {entries!r}. It must be a whole number, 1 or more.")
        self.entries = entries
        self.B_branches: dict[int, np.ndarray] = {}  # at a fork

    @cached_property
    def near(self) -> Basis:
        return Basis(self.B_near, self.Sigma_near, self.entries)

    @cached_property
    def far(self) -> Basis:
        """At a fork, the vector is split before it meets a cable, so it keeps all its entries."""
        return Basis(self.B_far, self.Sigma_far, None if self.B_branches else self.entries)

    # Training: B comes up as under `unidirectional`, and then Σ goes down.

    def tx_pi(self, tx: Tx, B: np.ndarray | None) -> np.ndarray:
        """B' = B − B E[A F], with F = tx.mmse(B)"""
        self.B_far = np.eye(tx.A.shape[1]) if B is None else B
        reached = np.tensordot(tx.A, tx.mmse(self.B_far), ([0, 2], [0, 1])) / len(tx.A)
        self.B_near = self.B_far - self.B_far @ reached
        return self.B_near

    def master_pi(self, master: Master, B: np.ndarray) -> None:
        self.B_far = B

    def master_pi0(self, master: Master) -> np.ndarray:
        """D = B⁻¹ − I"""
        return np.linalg.inv(self.B_far) - np.eye(len(self.B_far))

    def master_sigma(self, master: Master) -> np.ndarray:
        """Σ = C Cᴴ, since u = C U with C = B⁻¹ s"""
        self.C = np.linalg.solve(self.B_far, master.solve("pi0"))
        self.Sigma_far = self.C @ self.C.conj().T
        return self.Sigma_far

    def tx_sigma(self, tx: Tx, Sigma: np.ndarray) -> np.ndarray:
        """Σ' = E[(I − A F) Σ (I − A F)ᴴ], multiplied out so that no block needs a K × K matrix"""
        F = tx.mmse(self.B_far)
        F_Sigma = F @ Sigma
        cross = np.tensordot(tx.A, F_Sigma, ([0, 2], [0, 1]))
        own = np.tensordot(tx.A @ (F_Sigma @ F.conj().mT), tx.A.conj(), ([0, 2], [0, 2]))
        self.Sigma_near = Sigma
        self.Sigma_far = Sigma + (own - cross - cross.conj().T) / len(F)
        return self.Sigma_far

    # The data: the rules of `unidirectional`, with a change of basis on either side. Matrices are multiplied first.

    def master_u(self, master: Master, symbols: np.ndarray) -> np.ndarray:
        return self.far.E @ self.C @ symbols

    def tx_u(self, tx: Tx, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With u = G y: x = F u, and y' = E' (u − A x)"""
        G, E = self.near.G, self.far.E
        x = tx.mmse(self.B_far) @ G @ y
        return x, E @ G @ y - E @ tx.A @ x

    def tx_z(self, tx: Tx, z: np.ndarray | None, y: np.ndarray) -> np.ndarray:
        """z' = z + Fᴴ (y − Aᴴ z), where y is what the antennas hear"""
        E = self.near.E_up
        combiner = E @ tx.mmse(self.B_far).conj().mT
        if z is None:
            return combiner @ y
        G = self.far.G_up
        return times(E @ G, z) + combiner @ (y - times(tx.A.conj().mT @ G, z))

    def master_z(self, master: Master, z: np.ndarray) -> np.ndarray:
        return times(self.C.conj().T @ self.far.G_up, z)

    # At a fork, branch c gets u_c = S_c u with S_c = B_c⁻¹ B, in a basis of its own.

    def join_pi(self, parts: dict[int, np.ndarray]) -> np.ndarray:
        """B = (I + Σ_c (B_c⁻¹ − I))⁻¹"""
        total = sum((np.linalg.inv(B) for B in parts.values()), np.zeros(()))
        self.B_branches = parts
        self.B_far = np.linalg.inv(total - (len(parts) - 1) * np.eye(len(total)))
        return self.B_far

    def split_sigma(self, Sigma: np.ndarray, branches: tuple[int, ...]) -> dict[int, np.ndarray]:
        """Σ_c = S_c Σ S_cᴴ"""
        self.Sigma_far = Sigma
        self.S = {c: np.linalg.solve(self.B_branches[c], self.B_far) for c in branches}
        self.Sigma_branches = {c: S @ Sigma @ S.conj().T for c, S in self.S.items()}
        return self.Sigma_branches

    @cached_property
    def branch(self) -> dict[int, Basis]:
        return {c: Basis(self.B_branches[c], Sigma, self.entries) for c, Sigma in self.Sigma_branches.items()}

    def split_u(self, y: np.ndarray, branches: tuple[int, ...]) -> dict[int, np.ndarray]:
        G = self.far.G
        return {c: times(self.branch[c].E @ self.S[c] @ G, y) for c in branches}

    def join_z(self, parts: dict[int, np.ndarray]) -> np.ndarray:
        E = self.far.E_up
        return sum((times(E @ self.S[c].conj().T @ self.branch[c].G_up, z) for c, z in parts.items()), np.zeros(()))
