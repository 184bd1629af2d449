"""Team MMSE precoders by the paper's Theorem 3, Corollary 1 and Theorem 4, as printed.

Nothing here is shared with `protocol`, or simplified as it is there: that is why agreement means something.
Each function returns t for each stripe, (S, M, N, served RXs).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stripenet.common.arrays import Complex
from stripenet.common.wiring import MASTER, Tree, wired
from stripenet.solver.problem import Problem

_DIRECT_UNKNOWNS = 1_000


def local(problem: Problem, blocks: str) -> list[Complex]:
    """t_lk = T_l c_lk, with Π_l = E[W^½ Ĥ_l T_l]."""
    means = []
    for stripe in problem.stripes:
        pairs = zip(*problem.local_mmse(stripe, "training"), strict=True)
        means.append([np.tensordot(weighted, mmse, ([0, 2], [0, 1])) / len(mmse) for weighted, mmse in pairs])
    coefficients = _coefficients(problem, means)
    precoders = []
    for stripe in problem.stripes:
        _, mmse = problem.local_mmse(stripe, blocks)
        precoders.append(np.moveaxis(mmse @ coefficients[stripe][:, None], 0, 1))
    return precoders


def unidirectional(problem: Problem, blocks: str) -> list[Complex]:
    return _along_cables(problem, blocks, problem.snapshot.site.trees, per_block=False)


def balanced(problem: Problem, blocks: str, entries: int | None = None) -> list[Complex]:
    """With all its entries, a change of basis on each hop changes no precoder. There is no formula for fewer."""
    assert entries is None or entries >= len(problem.weights)
    return unidirectional(problem, blocks)


def bidirectional(problem: Problem, blocks: str) -> list[Complex]:
    """Each TX knows its whole stripe however that is wired, so a chain stands for every tree."""
    return _along_cables(problem, blocks, [wired(length) for length in problem.snapshot.site.lengths], per_block=True)


class _Beyond(NamedTuple):
    """What the TXs that a node feeds achieve together."""

    pi: Complex
    coefficients: dict[int, Complex]  # at a fork, each branch's c


def _along_cables(problem: Problem, blocks: str, trees: Sequence[Tree], per_block: bool) -> list[Complex]:
    """t_qmk = T_qm V_qm V̄_q,m−1 ⋯ V̄_q1 c_qk, over the TXs on the way to m, and the c of each branch taken."""
    statistics, at_masters = {}, []
    for stripe, tree in enumerate(trees):
        beyond = _backward(*problem.local_mmse(stripe, "training"), tree, per_block)
        at_masters.append([beyond[MASTER].pi.mean(axis=0) if per_block else beyond[MASTER].pi])
        statistics[stripe] = {} if per_block else beyond
    coefficients = _coefficients(problem, at_masters)
    precoders = []
    for stripe, tree in enumerate(trees):
        weighted, mmse = problem.local_mmse(stripe, blocks)
        beyond = statistics[stripe] or _backward(weighted, mmse, tree, per_block)
        left = {MASTER: coefficients[stripe][0]}  # the product of c and the V̄ so far, behind each node
        columns = {}
        for tx in tree.order:
            parent = tree.parents[tx]
            branches = beyond[parent].coefficients
            chain = branches[tx] @ left[parent] if branches else left.pop(parent)
            v, v_bar = _factors(weighted[tx] @ mmse[tx], beyond[tx].pi)
            columns[tx] = mmse[tx] @ v @ chain
            left[tx] = v_bar @ chain
        precoders.append(np.stack([columns[tx] for tx in range(len(tree))], axis=1))
    return precoders


def _backward(weighted: Complex, mmse: Complex, tree: Tree, per_block: bool) -> dict[int, _Beyond]:
    """The recursion towards the master, from Π = 0 at an end: Π_m−1 = E[P_m V_m] + Π_m E[V̄_m], for each node.

    Per block it gives P̄, which is the same with no E.
    """
    rxs = weighted.shape[2]
    beyond: dict[int, _Beyond] = {}
    with_own: dict[int, Complex] = {}
    for node in reversed([MASTER, *tree.order]):
        beyond[node] = _team_of({child: with_own.pop(child) for child in tree.children[node]}, rxs)
        if node != MASTER:
            p = weighted[node] @ mmse[node]
            pi = beyond[node].pi
            v, v_bar = _factors(p, pi)
            with_own[node] = p @ v + pi @ v_bar if per_block else (p @ v).mean(axis=0) + pi @ v_bar.mean(axis=0)
    return beyond


def _team_of(branches: dict[int, Complex], rxs: int) -> _Beyond:
    """Branches know nothing of each other, so Theorem 4 holds for them as for stripes. Together they have Σ Π_i c_i."""
    if len(branches) < 2:
        return _Beyond(next(iter(branches.values()), np.zeros((rxs, rxs), complex)), {})
    pis = np.array(list(branches.values()))
    coefficients = _solve_blocks(pis, np.eye(rxs, dtype=complex))
    return _Beyond((pis @ coefficients).sum(axis=0), dict(zip(branches, coefficients, strict=True)))


def _factors(p: Complex, pi: Complex) -> tuple[Complex, Complex]:
    """V = (I − Π P)⁻¹ (I − Π) and V̄ = I − P V."""
    identity = np.eye(p.shape[-1])
    v = np.linalg.solve(identity - pi @ p, np.broadcast_to(identity - pi, p.shape))
    return v, identity - p @ v


def _coefficients(problem: Problem, means: Sequence[Sequence[Complex]]) -> list[Complex]:
    """c_ik + Σ_{j≠i} Π_j c_jk = e_k over the units i that serve RX k. A unit is a stripe, or a TX.

    `means` holds each stripe's units' Π. The result holds their c, (units, K, served RXs).
    """
    rxs = len(problem.weights)
    found = [np.zeros((len(means[q]), rxs, len(problem.snapshot.served[q])), complex) for q in problem.stripes]
    for team, team_rxs in problem.teams().items():
        pis = np.array([pi for stripe in team for pi in means[stripe]])
        solved = _solve_blocks(pis, np.eye(rxs, dtype=complex)[:, team_rxs])
        for stripe in team:
            units = len(means[stripe])
            found[stripe][:, :, np.searchsorted(problem.snapshot.served[stripe], team_rxs)] = solved[:units]
            solved = solved[units:]
    return found


def _solve_blocks(pis: Complex, targets: Complex) -> Complex:
    """Solves c_i + Σ_{j≠i} Π_j c_j = targets for the c of each unit i, from the units' Π along the first axis."""
    units, rxs, _ = pis.shape
    if units * rxs > _DIRECT_UNKNOWNS:
        # Too large to write out. Each row reads (I − Π_i) c_i = e − Σ_j Π_j c_j, with one right side for all.
        inverses = np.linalg.inv(np.eye(rxs) - pis)
        return inverses @ np.linalg.solve(np.eye(rxs) + (pis @ inverses).sum(axis=0), targets)
    system = np.tile(np.hstack(list(pis)), (units, 1))
    for unit in range(units):
        own = slice(unit * rxs, (unit + 1) * rxs)
        system[own, own] = np.eye(rxs)
    return np.linalg.solve(system, np.tile(targets, (units, 1))).reshape(units, rxs, -1)
