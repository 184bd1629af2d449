"""Whom a master serves in one step of a drop, and the view of it that a scheme's methods are given."""

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType

import numpy as np

from stripenet.common.arrays import Complex, Flags, Indices, Real, frozen
from stripenet.common.teams import Team, rxs_by_team
from stripenet.contract.public import Message
from stripenet.protocol.messages import Service
from stripenet.protocol.method_rng import MethodRng


class MasterKnowledge:
    """Whom a master serves in one step of a drop, and with which other stripes. All sets of precoders share it."""

    def __init__(self, stripe: int, service: Service, txs: Indices) -> None:
        self.stripe = stripe
        self.txs = txs  # the positions of those that work
        self.service = service
        self.rxs = np.flatnonzero(service.serving[:, stripe])  # those that it serves
        self.teams = rxs_by_team(service.serving[self.rxs])  # each team's RXs, as indices into `rxs`
        self.peers = sorted({peer for team in self.teams for peer in team} - {stripe})  # stripes that share an RX

    def blocks(self, phase: str) -> int:
        """How many coherence blocks a pass of this phase covers."""
        return self.service.blocks[0 if phase == "training" else -1]


class MasterView(MethodRng):
    """The `master` that a scheme's methods are given, for one set of precoders. `stripenet.Master` documents it.

    The methods with an underscore are for `MasterPrecoder`, and no part of what a scheme may use.
    """

    def __init__(self, knowledge: MasterKnowledge) -> None:
        self._knowledge = knowledge
        self._key = knowledge.service.random_key
        self._heard: dict[str, Mapping[int, Complex]] = {}  # by message and stripe
        self._solved: dict[str, Complex] = {}  # by message
        self._dimension: int | None = None  # of the subspace; None for K-vectors
        self._overlaps: dict[Team, tuple[Complex, Complex]] = {}  # VᴴV and Vᴴ e_k, by team
        self.stripe = knowledge.stripe
        self.serving: Flags = frozen(knowledge.service.serving)

    @property
    def txs(self) -> Indices:
        return frozen(self._knowledge.txs)

    @property
    def estimated(self) -> Indices:
        estimated = self._knowledge.service.estimated
        return frozen(estimated if self._dimension is None else np.arange(len(estimated)))

    @cached_property
    def targets(self) -> Real:
        rxs = self._knowledge.rxs
        targets = np.zeros((self._dimension or len(self.serving), len(rxs)))
        # In a subspace, the estimated RXs have the first axes.
        rows = rxs if self._dimension is None else np.searchsorted(self._knowledge.service.estimated, rxs)
        targets[rows, range(len(rxs))] = 1
        return frozen(targets)

    def heard(self, name: str) -> Mapping[int, Complex]:
        if name not in self._heard:
            raise LookupError(f"no message {name!r} has come across yet. List it before this method's own")
        return MappingProxyType(self._heard[name])

    def solve(self, name: str) -> Complex:
        if name not in self._solved:
            couplings = self.heard(name)
            solved = np.zeros((*couplings[self.stripe].shape[:-2], *self.targets.shape), complex)
            for team, columns in self._knowledge.teams.items():
                if self._dimension is None:
                    system = np.eye(len(self.serving)) + sum(couplings[stripe] for stripe in team)
                    solved[..., columns] = np.linalg.solve(system, self.targets[:, columns])
                else:
                    solved[..., columns] = self._solve_in_subspaces(team, couplings)
            self._solved[name] = frozen(solved)
        return self._solved[name]

    def _hear(self, message: Message, arrays: Mapping[int, Complex]) -> None:
        """Keeps a message that came across. A mute stripe keeps its last statistics, but adds nothing to a block."""
        last = self._heard.get(message.name, {})
        if message.per == "block":
            last = {stripe: frozen(np.zeros_like(array)) for stripe, array in last.items() if stripe not in arrays}
        self._heard[message.name] = {**last, **arrays}
        self._solved.pop(message.name, None)

    def _enter_subspaces(self, bases: Mapping[int, Complex]) -> None:
        """Moves from K-vectors to each stripe's basis. The bases grow with K, so only their small overlaps are kept."""
        self._dimension = bases[self.stripe].shape[1]
        vars(self).pop("targets", None)  # The cached ones are K-vectors.
        for team, columns in self._knowledge.teams.items():
            joined = np.hstack([bases[stripe] for stripe in team])
            targets = joined[self._knowledge.rxs[columns]].conj().T
            self._overlaps[team] = joined.conj().T @ joined, targets

    def _solve_in_subspaces(self, team: Team, couplings: Mapping[int, Complex]) -> Complex:
        """What `solve` gives for one team's RXs, in this stripe's basis.

        With the team's bases side by side in V = [U_q …], and d = blockdiag(D_q), the solution s_k has
        Vᴴ s_k = (I + VᴴV d)⁻¹ Vᴴ e_k. This stripe needs only its own rows of that.
        """
        overlap, targets = self._overlaps[team]
        edges = np.cumsum([0, *(couplings[stripe].shape[-1] for stripe in team)])
        spans = {stripe: slice(edges[index], edges[index + 1]) for index, stripe in enumerate(team)}
        coupled = np.concatenate([overlap[:, span] @ couplings[stripe] for stripe, span in spans.items()], axis=-1)
        return np.linalg.solve(np.eye(len(overlap)) + coupled, targets)[..., spans[self.stripe], :]
