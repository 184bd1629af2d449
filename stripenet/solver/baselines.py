"""The solver's precoders for the schemes that team MMSE is compared against.

Each function returns t for each stripe, (S, M, N, served RXs).
"""

import numpy as np

from stripenet.common.arrays import Complex
from stripenet.solver.problem import Problem, hermitian

_RANK_TOLERANCE = 1e-12


def local_mmse(problem: Problem, blocks: str) -> list[Complex]:
    """Each TX's own MMSE precoder: t_lk = c_lk T_l e_k, with the scalars that jointly minimise MSE_k.

    With v_l = W^½ Ĥ_l T_l e_k and independent TXs, they solve G c = (E[v_l]ᴴ e_k)_l, where
    G_lj = E[v_l]ᴴ E[v_j]. The diagonal is E[‖v_l‖² + (T_l e_k)ᴴ (Ψ_l + σ_l I/P) T_l e_k] = E[v_l]ᴴ e_k.
    """
    served = problem.snapshot.served
    means = []  # E[v_l], (M, K, served RXs)
    for stripe in problem.stripes:
        weighted, mmse = problem.local_mmse(stripe, "training")
        txs, count, rxs, antennas = weighted.shape
        flat = weighted.transpose(0, 2, 1, 3).reshape(txs, rxs, count * antennas)
        means.append(flat @ mmse[..., served[stripe]].reshape(txs, count * antennas, -1) / count)
    scalars = [np.zeros((len(mean), mean.shape[2]), complex) for mean in means]
    for team, team_rxs in problem.teams().items():
        for rx in team_rxs:
            columns = {stripe: np.searchsorted(served[stripe], rx) for stripe in team}
            mean = np.vstack([means[stripe][:, :, column] for stripe, column in columns.items()])
            own = mean[:, rx].real
            gram = mean.conj() @ mean.T
            np.fill_diagonal(gram, np.where(own > 0, own, 1))  # a TX with no path to the RX gets c = 0
            solved = np.linalg.solve(gram, own)
            for stripe, column in columns.items():
                txs = len(scalars[stripe])
                scalars[stripe][:, column] = solved[:txs]
                solved = solved[txs:]
    precoders = []
    for stripe in problem.stripes:
        _, mmse = problem.local_mmse(stripe, blocks)
        precoders.append(np.moveaxis(mmse[..., served[stripe]] * scalars[stripe][:, None, None], 0, 1))
    return precoders


def full_csit(problem: Problem, blocks: str) -> list[Complex]:
    """MMSE over the serving stripes with all their estimates known, which bounds every team scheme.

    With A_l = W^½ Ĥ_l and R_l = Ψ_l + σ_l I/P:  t_lk = R_l⁻¹ A_lᴴ (I + Σ_j A_j R_j⁻¹ A_jᴴ)⁻¹ e_k.
    """
    snapshot = problem.snapshot
    identity = np.eye(len(problem.weights))
    rows, matched = [], []  # A as (S, K, M·N), and R⁻¹Aᴴ as (S, M, N, K)
    for stripe in problem.stripes:
        weighted = problem.weighted(stripe, blocks)
        rows.append(np.moveaxis(weighted, 0, 2).reshape(*weighted.shape[1:3], -1))
        matched.append(np.moveaxis(np.linalg.inv(problem.regulariser(stripe)) @ hermitian(weighted), 0, 1))
    precoders = [np.zeros((*matched[q].shape[:3], len(snapshot.served[q])), complex) for q in problem.stripes]
    for team, team_rxs in problem.teams().items():
        system = identity + sum(rows[q] @ matched[q].reshape(len(rows[q]), -1, len(identity)) for q in team)
        solved = np.linalg.solve(system, identity[None, :, team_rxs])
        for stripe in team:
            columns = np.searchsorted(snapshot.served[stripe], team_rxs)
            precoders[stripe][..., columns] = matched[stripe] @ solved[:, None]
    return precoders


def maximum_ratio(problem: Problem, blocks: str) -> list[Complex]:
    """Each TX matches its own estimate: t_lk = A_lᴴ e_k."""
    served = problem.snapshot.served
    return [np.moveaxis(hermitian(problem.weighted(q, blocks))[..., served[q]], 0, 1) for q in problem.stripes]


def sgd(problem: Problem, blocks: str, step: float = 1.0) -> list[Complex]:
    """Sequential zero-forcing along the cable: t_mk = μ A_m⁺ (e_k − Σ_{j<m} A_j t_jk)."""
    precoders = []
    for stripe in problem.stripes:
        targets = np.eye(len(problem.weights))[:, problem.snapshot.served[stripe]]
        reached = np.zeros(())
        columns = {}
        weighted = problem.weighted(stripe, blocks)
        for tx in problem.snapshot.site.trees[stripe].order:  # a table may chain the TXs in any order
            columns[tx] = step * np.linalg.pinv(weighted[tx], rtol=_RANK_TOLERANCE) @ (targets - reached)
            reached = reached + weighted[tx] @ columns[tx]
        precoders.append(np.stack([columns[tx] for tx in sorted(columns)], axis=1))
    return precoders


def obe(problem: Problem, blocks: str) -> list[Complex]:
    """The optimal bilinear equalizer: t_lk = A_lᴴ c_lk, with the vectors that jointly minimise MSE_k.

    With M_l = E[A_l A_lᴴ] and Q_l = E[A_l (A_lᴴ A_l + R_l) A_lᴴ], they solve Q_l c_l + M_l Σ_{j≠l} M_j c_j = M_l e_k.
    So c_l = C_l s for C_l = (Q_l − M_l²)⁺ M_l, where s = e_k − Σ_j M_j c_j is what the team leaves unreached.
    """
    identity = np.eye(len(problem.weights))
    gains = []  # each stripe's C_l
    reach = []  # each stripe's Σ M_l C_l
    for stripe in problem.stripes:
        A = problem.weighted(stripe, "training")
        inner = hermitian(A) @ A + problem.regulariser(stripe)
        M = np.einsum("msin,msjn->mij", A, A.conj(), optimize=True) / A.shape[1]
        Q = np.einsum("msin,msjn->mij", A @ inner, A.conj(), optimize=True) / A.shape[1]
        gains.append(np.linalg.pinv(Q - M @ M, rtol=_RANK_TOLERANCE, hermitian=True) @ M)
        reach.append((M @ gains[-1]).sum(axis=0))
    unreached = np.zeros(identity.shape, complex)
    for team, team_rxs in problem.teams().items():
        system = identity + sum(reach[stripe] for stripe in team)
        unreached[:, team_rxs] = np.linalg.solve(system, identity[:, team_rxs])
    return [
        np.moveaxis(hermitian(problem.weighted(q, blocks)) @ (gains[q] @ unreached[:, served])[:, None], 0, 1)
        for q, served in enumerate(problem.snapshot.served)
    ]
