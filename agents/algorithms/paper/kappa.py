"""How many RBs each UE takes. U UEs, N RBs."""

import math

import numpy as np

from agents.radio import LEAST_GAIN, Floats, Ints, Radio

_NORMAL_GRID = np.linspace(-6, 6, 241)
_NORMAL_CDF = np.array([(1 + math.erf(z / math.sqrt(2))) / 2 for z in _NORMAL_GRID])


def best_three_rate_bps(rate_bps: Floats) -> Floats:
    """The mean of each UE's three best rates, leaving out dead RBs, (U,) from (U, N)."""
    best_bps = np.sort(rate_bps, axis=1)[:, -3:]
    mean_bps: Floats = best_bps.sum(axis=1) / np.maximum(1, np.count_nonzero(best_bps, axis=1))
    return mean_bps


def appendix_a_rate_bps(sinr: Floats, radio: Radio) -> Floats:
    """Eq. A.1 over the chance of winning: a UE's mean rate on an RB that it wins, (U,) from (U, N).

    Γ, the SINR over its mean, is log-normal and alike for all UEs, so it is fitted to all their RBs.
    An RB where the SINR is 0 is dead and left out, and so is a UE with no other.
    """
    live_rbs = np.count_nonzero(sinr, axis=1, keepdims=True)
    mean_sinr = sinr.sum(axis=1, keepdims=True) / np.maximum(1, live_rbs)
    log_gamma = np.log((sinr / np.maximum(mean_sinr, LEAST_GAIN))[sinr > 0])
    if not log_gamma.size:
        return np.zeros(len(sinr))
    gamma = np.exp(log_gamma.mean() + log_gamma.std() * _NORMAL_GRID)
    winning = np.exp(-(_NORMAL_GRID**2) / 2) * _NORMAL_CDF ** (np.count_nonzero(live_rbs) - 1)
    mean_bps: Floats = (radio.rate_bps(mean_sinr * gamma) * winning).sum(axis=1) / winning.sum()
    return mean_bps


def rbs_needed(
    required_bps: Floats, rb_rate_bps: Floats, resource_blocks: int, fit: bool, live_rbs: Ints | None = None
) -> Ints:
    """Eq. A.3: κ, (U,). To `fit` is to lower the largest, the weakest UE's first, until Σκ ≤ N.

    `live_rbs`, (U,), counts the RBs that each UE can use, where some are dead.
    """
    needed = np.ceil(required_bps / np.maximum(rb_rate_bps, LEAST_GAIN))
    most = resource_blocks if live_rbs is None else live_rbs
    kappa = np.where(rb_rate_bps > 0, np.clip(needed, 1, most), 0).astype(np.int64)
    if fit:
        weakest_first = np.argsort(rb_rate_bps, kind="stable")
        while (excess := kappa.sum() - resource_blocks) > 0:
            largest = weakest_first[kappa[weakest_first] == kappa.max()]
            kappa[largest[:excess]] -= 1
    return kappa
