"""Step 1: what each link's gain will be while a grant holds, from the last few measurements. K links, N RBs.

Whoever measures a link forecasts it, so a UE's forecast is as good after ten silent rounds as after none.
The work is in amplitudes, where fading adds an error of much the same size to a strong RB and to a weak one.
"""

import math
from collections import deque
from collections.abc import Sequence
from functools import cache

import numpy as np

from agents.algorithms.online import tuning
from agents.radio import LEAST_GAIN, Floats, Ints

_RAYLEIGH_VARIANCE = 4 / math.pi - 1  # of an amplitude that is wholly new, over its mean
_RIDGE = 1e-3  # keeps the fit defined on a still channel


class History:
    """The last few rounds' linear gains. They are kept as bytes, which join much faster than arrays."""

    def __init__(self, links: int, rbs: int) -> None:
        self.rounds: deque[bytes] = deque(maxlen=tuning.HISTORY_ROUNDS)  # (K, N) doubles each
        self._shape = links, rbs

    def gains(self) -> Floats:
        """(T, K, N) of T rounds, the oldest first."""
        return np.ndarray((len(self.rounds), *self._shape), float, b"".join(self.rounds))


def forecast(history: Floats | Sequence[Floats], predicts: bool) -> tuple[Floats, float]:
    """The amplitudes to expect one round after these linear gains, (T, K, N) to (K, N), and their spread.

    With x an amplitude over its link's mean, less 1, it fits x[t] = w₁·x[t − 1] + w₂·x[t − 2] to all the
    links by least squares. What the fit leaves is the spread. It holds both the fading and the CSI error, and
    is at least the trend, w₂·(x[t] − x[t − 1]).
    """
    amplitude: Floats = np.sqrt(history)
    rounds, links, rbs = amplitude.shape
    if rounds < 3:
        return amplitude[-1], math.sqrt(_RAYLEIGH_VARIANCE)
    amplitude, live, is_live = amplitude.reshape(rounds, -1), links * rbs, None
    if amplitude.item(amplitude.argmin()) == 0:  # a link that dies or returns has no past
        latest = amplitude[-1]
        live, is_live = int(np.count_nonzero(latest)), latest > 0
        # LEAST_GAIN leaves a dead link a mean to divide by.
        amplitude = np.where(amplitude * latest > 0, amplitude, latest + LEAST_GAIN)
    over_rounds, over_rbs, link_of, lags = _operands(rounds, links, rbs)
    mean = over_rounds.dot(amplitude).reshape(links, rbs).dot(over_rbs)[link_of]
    excess = amplitude - mean
    lagged = (excess / mean).take(lags, 0).reshape(3, -1)  # x[t], x[t − 1] and x[t − 2]
    (r00, r01, r02), (_, r11, r12), (_, _, r22) = lagged.dot(lagged.T).tolist()

    w1, w2 = 1.0, 0.0
    if predicts:
        d11, d22 = r11 + _RIDGE, r22 + _RIDGE
        determinant = d11 * d22 - r12 * r12
        w1, w2 = (r01 * d22 - r02 * r12) / determinant, (r02 * d11 - r01 * r12) / determinant
    missed = r00 - 2 * (w1 * r01 + w2 * r02 - w1 * w2 * r12) + w1 * w1 * r11 + w2 * w2 * r22
    # A grant also holds before and after the moment that is forecast, so a good fit still misses the trend.
    missed = max(missed, w2 * w2 * (r00 - 2 * r01 + r11))
    # One sample of Rayleigh's is added, so that a fit to a few numbers is not trusted.
    samples = (rounds - 2) * live
    spread = math.sqrt((missed + _RAYLEIGH_VARIANCE) / (samples - 1 if samples > 1 else 1))
    expected = abs(mean[0] + np.array((w2, w1)).dot(excess[-2:]))
    if is_live is not None:
        expected *= is_live
    return expected.reshape(links, rbs), spread


def guard(spread: float) -> float:
    """How far above its forecast a cap takes an amplitude to be, over the link's mean.

    That is more deviations for a large error, which has Rayleigh's long upper tail.
    """
    return spread * (tuning.GUARD + tuning.GUARD_PER_SPREAD * spread)


@cache
def _operands(rounds: int, links: int, rbs: int) -> tuple[Floats, Floats, Ints, Ints]:
    """The weights of a mean over rounds and over RBs, each amplitude's link, and the rounds of each lag."""
    link_of = np.tile(np.arange(links).repeat(rbs), (rounds, 1))
    lags = np.arange(2, rounds) - np.arange(3)[:, None]
    return np.full(rounds, 1 / rounds), np.full(rbs, 1 / rbs), link_of, lags
