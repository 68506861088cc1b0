"""Step 1: what each link's gain will be while a grant holds, from the last few measurements. K links, N RBs.

Whoever measures a link forecasts it, so a UE's forecast is as good after ten silent rounds as after none.
The work is in amplitudes, where fading adds an error of much the same size to a strong RB and to a weak one.
"""

import math
from collections.abc import Sequence

import numpy as np

from agents.algorithms.online import tuning
from agents.radio import LEAST_GAIN, Floats

RAYLEIGH_SPREAD = math.sqrt(4 / math.pi - 1)  # of an amplitude that is wholly new
_RIDGE = 1e-3  # keeps the fit defined on a still channel


def forecast(history: Sequence[Floats], predicts: bool) -> tuple[Floats, float]:
    """The amplitudes to expect one round after the last of these linear gains, (K, N), and their spread.

    With x an amplitude over its link's mean, less 1, it fits x[t] = w₁·x[t − 1] + w₂·x[t − 2] to all the
    links by least squares. What the fit leaves is the spread. It holds both the fading and the CSI error.
    """
    amplitude = np.sqrt(np.array(history))
    latest: Floats = amplitude[-1]
    if len(history) < 3:
        return latest, RAYLEIGH_SPREAD
    if (live := np.count_nonzero(latest)) < latest.size or not amplitude.all():
        amplitude = np.where(
            amplitude * latest > 0, amplitude, latest
        )  # a link that dies or returns has no past
    mean = np.einsum("tkn->k", amplitude)[:, None] / (len(history) * latest.shape[1])
    x = (amplitude - mean) / (mean + LEAST_GAIN)
    lagged = np.array([x[2:], x[1:-1], x[:-2]]).reshape(3, -1)
    (r00, r01, r02), (_, r11, r12), (_, _, r22) = np.einsum("ps,qs->pq", lagged, lagged).tolist()

    w1, w2 = 1.0, 0.0
    if predicts:
        d11, d22 = r11 + _RIDGE, r22 + _RIDGE
        determinant = d11 * d22 - r12 * r12
        w1, w2 = (r01 * d22 - r02 * r12) / determinant, (r02 * d11 - r01 * r12) / determinant
    missed = r00 - 2 * (w1 * r01 + w2 * r02 - w1 * w2 * r12) + w1 * w1 * r11 + w2 * w2 * r22
    # One sample of Rayleigh's is added, so that a fit to a few numbers is not trusted.
    spread = math.sqrt((max(missed, 0.0) + RAYLEIGH_SPREAD**2) / max((len(history) - 2) * int(live) - 1, 1))
    return np.abs(mean * (1 + w1 * x[-1] + w2 * x[-2])) * (latest > 0), spread


def guard(spread: float) -> float:
    """How far above its forecast a cap takes an amplitude to be, over the link's mean.

    That is more deviations for a large error, which has Rayleigh's long upper tail.
    """
    return spread * (tuning.GUARD + tuning.GUARD_PER_SPREAD * spread)
