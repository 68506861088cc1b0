"""The two kinds of factor in `joint`, as pure functions. All values in bit/s."""

import numpy as np

from agents.radio import Floats, Ints

NEVER_BPS = -1e15  # for an anchor that cannot be had


def psi(weight: Floats, psi_tilde: Floats, kappa: int, penalty_bps: float) -> Floats:
    """A UE's message for each RB, (N,). Its factor takes exactly κ anchors, or none at a penalty."""
    worth = weight + psi_tilde
    order = worth.argsort()
    best, kth = order[-kappa:], worth[order[-kappa]]
    next_best = worth[order[-kappa - 1]] if kappa < len(worth) else NEVER_BPS
    # Eq. 32 while the UE still expects its floor; past that, what RB n must make up for the penalty.
    rival = np.empty(len(worth))
    if kappa == 1:
        rival.fill(max(kth, -penalty_bps))
        rival[best] = max(next_best, -penalty_bps)
    else:
        rival.fill(kth)
        rival[best] = next_best
        others = worth[best].sum() - np.maximum(worth, kth)
        np.maximum(rival, -penalty_bps - others, out=rival)
    return weight - rival


def psi_tilde(tables: Floats, psis: list[Floats]) -> tuple[list[Floats], Ints]:
    """The RBs' messages to each relay's candidates, (M, K) each, and each RB's best entry, (M, 3).

    `tables` is (M, K0 + 1, K1 + 1, K2 + 1). ψ̃ is the best of F + Σψ with the candidate anchored, less the
    best without, less its own ψ.
    """
    first, second, third = (np.concatenate([np.zeros((len(psi), 1)), psi], axis=1) for psi in psis)
    total = tables + (second[:, :, None] + third[:, None, :])[:, None]
    total += first[:, :, None, None]
    over_first = total.max(axis=1)
    marginals = (total.reshape(*first.shape, -1).max(axis=2), over_first.max(axis=2), over_first.max(axis=1))
    messages = []
    for marginal, psi in zip(marginals, psis, strict=True):
        top = np.sort(marginal, axis=1)[:, -2:]
        without = np.where(marginal[:, 1:] == top[:, -1:], top[:, :1], top[:, -1:])
        messages.append(np.maximum(marginal[:, 1:] - without - psi, NEVER_BPS))
    best = np.unravel_index(total.reshape(len(total), -1).argmax(axis=1), total.shape[1:])
    return messages, np.array(best).T
