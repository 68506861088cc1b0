"""Step 2: what each link's gain will be while a grant holds, learnt from the reports alone.

R links, N RBs. The work is in amplitudes, where fading adds an error of much the same size to a strong RB
and to a weak one.
"""

import math

import numpy as np

from agents.radio import Floats, Ints

_LAGS = 3
_FIRST_TAPS = np.array([0.9, 0.0, 0.0, 0.0])  # on the last three amplitudes and on their slow average
_FIRST_TAPS_WEIGHT = 0.3
_PRIOR = _FIRST_TAPS_WEIGHT * np.column_stack([np.eye(_LAGS + 1), _FIRST_TAPS])
_RAYLEIGH_ERROR = 4 / np.pi - 1  # of an amplitude that is wholly new, over its mean²; assumed at first
# How many reports each average remembers.
_MEAN_SPAN, _ERROR_SPAN, _TAPS_SPAN, _SLOW_SPAN = 30, 16, 20, 5
_DEEPEST_FALL = 0.3  # the predictor is linear, and would run through zero
# The guard, in deviations. It is wider for a large error, which has Rayleigh's long upper tail, and for a
# predictor that follows trends, whose error is then all fading and none of it noise in the reports.
_DEVIATIONS, _PER_SPREAD, _PER_TREND = 0.65, 4.0, 0.8
_LATE_IN_HOLD = 0.9  # where a cap is most often passed
_LEAST_AMPLITUDE = 1e-15


class Forecast:
    """One linear predictor for all of a relay's links, and each link's own mean and error."""

    def __init__(self, resource_blocks: int, predicts: bool = True) -> None:
        self._predicts = predicts
        self.reported = np.zeros((0, resource_blocks))  # (R, N) linear gains, as last reported
        self.mean = np.zeros(0)  # (R,) amplitude
        self.error = np.zeros(0)  # (R,) the mean square error of `_ahead`, over mean²
        self._reports = np.zeros(0)  # (R,) how many
        self._fresh = np.zeros(0, dtype=np.bool_)  # (R,) reported in the last round
        self._ahead = np.zeros((0, resource_blocks))  # (R, N) the amplitudes expected in the next round
        self._past = np.zeros((_LAGS + 1, 0, resource_blocks))  # what the taps weigh
        self._taps = _FIRST_TAPS if predicts else np.eye(_LAGS + 1)[0]
        self._moments = np.zeros((_LAGS + 1, _LAGS + 2))

    def rearrange(self, source: Ints) -> None:
        """Link i becomes what link `source[i]` was, or a new one where that is -1."""
        for name in ("reported", "mean", "error", "_reports", "_fresh", "_ahead", "_past"):
            old, axis = getattr(self, name), int(name == "_past")
            setattr(self, name, np.insert(old, old.shape[axis], 0, axis).take(source, axis))

    def update(self, links: Ints, gain: Floats) -> None:
        """Take in a round's linear gains, (len(links), N). The other links go on from their forecast."""
        amplitude, per_rb = np.sqrt(gain), 1 / gain.shape[1]
        level, mean, error = amplitude.sum(axis=1) * per_rb, self.mean[links], self.error[links]
        known = np.minimum(level, mean) > _LEAST_AMPLITUDE  # a link that dies or comes back starts afresh
        reports = self._reports[links] * known + 1
        mean = np.maximum(mean + (level - mean) / np.minimum(reports, _MEAN_SPAN), _LEAST_AMPLITUDE)
        missed = np.square(amplitude - self._ahead[links]).sum(axis=1) * per_rb / (mean * mean)
        error += (missed - error) / np.minimum(np.maximum(reports - 1, 1), _ERROR_SPAN)
        self.reported[links], self._reports[links], self.mean[links] = gain, reports, mean
        self.error[links] = np.where(known, error, _RAYLEIGH_ERROR * (level > 0))

        unbroken = known & self._fresh[links]
        self._fresh[:] = False
        self._fresh[links] = True
        past = self._past
        self._learn(past.take(links[unbroken], axis=1), amplitude[unbroken], mean[unbroken])
        past[1:_LAGS] = past[: _LAGS - 1]
        past[0] = self._ahead
        past[0, links] = amplitude
        past[_LAGS] += (past[0] - past[_LAGS]) / _SLOW_SPAN
        past[:, links[~unbroken]] = amplitude[~unbroken]  # a jump after a gap is no trend
        centre = self.mean[:, None]
        ahead = np.einsum("p,prn->rn", self._taps, past) + (1 - self._taps.sum()) * centre
        self._ahead = np.maximum(ahead, _DEEPEST_FALL * np.minimum(past[0], centre))

    def gains(self, lead: float) -> tuple[Floats, Floats]:
        """The linear gains to expect, and those to guard against, (R, N) each.

        They are for grants that land `lead` rounds after the reports, and hold for one round.
        """
        amplitude, persistence = self._ahead, max(0.0, float(self._taps[0]))
        if (early := 1 - (lead + 0.5)) > 0:
            amplitude = amplitude + early * min(persistence, 1.0) * (self._past[0] - amplitude)
        # A predictor's error after two steps is 1 + (its first tap)² times that after one.
        growth = (lead + _LATE_IN_HOLD) ** math.log2(1 + persistence**2)
        spread = np.sqrt(np.minimum(growth * self.error, np.maximum(self.error, _RAYLEIGH_ERROR)))
        skew = _PER_SPREAD * np.minimum(spread, math.sqrt(_RAYLEIGH_ERROR))
        deviations = _DEVIATIONS + _PER_TREND * max(0.0, persistence - 1) + skew
        return amplitude * amplitude, np.square(amplitude + (deviations * spread * self.mean)[:, None])

    def _learn(self, past: Floats, amplitude: Floats, mean: Floats) -> None:
        """Find the taps that would have foretold the recent reports best, by least squares."""
        if not self._predicts:
            return
        samples = (np.concatenate([past, amplitude[None]]) / mean[:, None] - 1).reshape(_LAGS + 2, -1)
        self._moments += np.einsum("ps,qs->pq", samples[:-1], samples) - self._moments / _TAPS_SPAN
        moments = self._moments + _PRIOR
        self._taps = np.linalg.solve(moments[:, :-1], moments[:, -1])
