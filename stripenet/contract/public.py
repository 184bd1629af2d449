"""The public classes from which users build a scheme or a wire format. docs/contract.md is their reference.

Shapes use S coherence blocks, K RXs, N antennas and T channel uses per block.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

EXACT = "complex128"  # the wire format that rounds nothing


@dataclass(frozen=True)
class Message:
    """An array that a scheme sends.

    `direction` is "down" from the master, "up" to it, or "across" to the masters that share an RX.
    `per` says how often, and fixes the outer axes: "refresh" (…), "block" (S, …) or "use" (S, …, T).
    S may be 1 where all blocks share the array.
    `form` is "complex" or "real". A "hermitian" matrix takes half the bytes, and a "positive" one, which has
    no negative eigenvalue, also stays so when it is rounded.
    `fork` says what a node with several branches does: "add" what comes up, "copy" what goes down, or "stack" where
    the first axis behind the blocks has an entry for each TX, in the order of `master.txs`. For anything else, write
    a method: see `Scheme`.
    """

    name: str
    direction: Literal["down", "up", "across"]
    per: Literal["refresh", "block", "use"]
    form: Literal["complex", "real", "hermitian", "positive"] = "complex"
    fork: Literal["add", "copy", "stack"] | None = None


class Scheme:
    """A precoding scheme as a protocol. Each node gets an instance of its own, and keeps what it needs on `self`.

    The messages are sent in the order listed. For the message NAME, write these methods:

        up      tx_NAME(tx, incoming) -> outgoing      master_NAME(master, arrived), if it needs it
        down    master_NAME(master) -> first           tx_NAME(tx, incoming) -> outgoing
        across  master_NAME(master) -> shared

    The last TX starts a pass up, with None for `incoming`. The messages per use are the two links:

        down    master_NAME(master, symbols) -> u      tx_NAME(tx, u) -> (x, next u)
        up      tx_NAME(tx, z, y) -> next z            master_NAME(master, z) -> symbols

    Where a stripe forks, a message with no `fork` needs one more method. A branch is known by its first TX's position:

        up      join_NAME(parts by branch) -> incoming
        down    split_NAME(outgoing, branches) -> parts by branch

    `symbols` is (S, served RXs, T), and `x` and `y` are (S, N, T). The keyword arguments of `__init__` are the
    scheme's parameters. It may set the three attributes below on `self`, so that they depend on those.
    """

    messages: Sequence[Message] = ()
    # Add "per-tx-optimal" if the precoders minimise the MSE for `tx.R`, which holds the TX's multiplier.
    constraints: Sequence[str] = ("sum", "per-tx", "per-tx-lowered")
    # True if the methods know the RXs only through `tx.A`, `master.targets` and `master.solve`. They can then
    # run in a stripe's own subspace, with its dimension in place of K.
    subspace: bool = False


class Format:
    """A wire format, for `fronthaul.format` or `fronthaul.matrix_format`. docs/formats.md is its manual.

    The array is a whole message as a scheme's methods see it: (S, …, T) per use, and (S, …) per block. `encode` and
    `decode` run at the two ends of a hop, and keep nothing between calls. The keyword arguments of `__init__` are the
    format's parameters.
    """

    def encode(self, array: np.ndarray) -> bytes:
        """Returns the bytes that cross the cable. Their number is what counts as load."""
        raise NotImplementedError

    def decode(self, data: bytes, shape: tuple[int, ...]) -> np.ndarray:
        """Returns the array of this shape that the bytes stand for."""
        raise NotImplementedError


class Tx(Protocol):
    """All that a TX knows: its own estimate, over the blocks at hand. The arrays are read-only."""

    @property
    def A(self) -> np.ndarray:
        """W^½ Ĥ, (S, K, N)."""

    @property
    def R(self) -> np.ndarray:
        """Ψ + σ I/P, (N, N). The multiplier σ is 1 unless power control moves it."""

    @property
    def estimate(self) -> np.ndarray:
        """Ĥ, (S, K, N), for unit noise and signals in √mW."""

    @property
    def error_covariance(self) -> np.ndarray:
        """E[eᴴe] for the error row e of each RX, (K, N, N). Ψ is its weighted sum."""

    @property
    def weights(self) -> np.ndarray:
        """The diagonal of W, (K,). It sums to 1."""

    @property
    def total_mw(self) -> float:
        """P. On the uplink, RX k sends with P·w_k."""

    @property
    def rxs(self) -> np.ndarray:
        """The RXs that this stripe serves."""

    @property
    def position(self) -> int:
        """The last number in the TX's name. On a chain, 0 is next to the master, unless `parent` says otherwise."""

    @property
    def estimated(self) -> np.ndarray:
        """The rows of `A` that it estimates in each block. The others hold means."""

    @property
    def rng(self) -> np.random.Generator:
        """A generator of this TX's own, new in each drop and step. It draws the same in the probe as in the data."""

    def mmse(self, B: np.ndarray | None = None) -> np.ndarray:
        """(Aᴴ B A + R)⁻¹ Aᴴ B, (S, N, K). B is (K, K), (S, K, K) or I; asking again for one (K, K) costs nothing."""


class Master(Protocol):
    """All that a master knows. It has no channel."""

    @property
    def stripe(self) -> int: ...

    @property
    def serving(self) -> np.ndarray:
        """Which stripes serve each RX, (K, stripes)."""

    @property
    def targets(self) -> np.ndarray:
        """The unit vector e_k of each served RX, (K, served RXs)."""

    @property
    def txs(self) -> np.ndarray:
        """The positions of its TXs that work now. Each comes before those that it feeds, a branch at a time."""

    @property
    def estimated(self) -> np.ndarray:
        """The rows of `tx.A` that this stripe's TXs estimate in each block."""

    @property
    def rng(self) -> np.random.Generator:
        """A generator of this master's own, which behaves as `tx.rng` does."""

    def heard(self, name: str) -> Mapping[int, np.ndarray]:
        """The arrays of a message across, by stripe, with this master's own."""

    def solve(self, name: str) -> np.ndarray:
        """(I + Σ D_q)⁻¹ e_k for each served RX, over its stripes' matrices in a message across: (K, served RXs)."""
