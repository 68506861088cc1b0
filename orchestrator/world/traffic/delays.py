"""The distribution of each flow's delay, in memory that does not grow with the run. F flows."""

import math
from collections.abc import Sequence

import numpy as np

from agents.radio import Floats, Ints

_BIN_RATIO = 1.01  # of a bin's two edges
_SHORTEST_STEPS = 0.1  # all shorter delays share the first bin


class Delays:
    """A histogram that also keeps each bin's mean. So the mean is exact, and a quantile is within 1%."""

    def __init__(self, flows: int, step_ms: float, longest_ms: float) -> None:
        self._shortest_ms = min(_SHORTEST_STEPS * step_ms, longest_ms)
        bins = 2 + int(math.log(longest_ms / self._shortest_ms, _BIN_RATIO))
        self._weight, self._weighted_ms = np.zeros((flows, bins)), np.zeros((flows, bins))
        self.dropped = 0.0  # the weight, over all flows, of what missed its deadline
        self.are_wanted = True  # only a result has them, so a learner's steps can leave them out

    def add(self, flows: Ints, delay_ms: Floats, weight: Floats) -> None:
        """K samples, (K,) each. A packet weighs 1, and steady traffic weighs its share of a packet."""
        bins = self._weight.shape[1]
        ratios = np.log(np.maximum(delay_ms / self._shortest_ms, 1)) / math.log(_BIN_RATIO)
        places = flows * bins + np.minimum(ratios.astype(np.int64), bins - 1)
        np.add.at(self._weight.ravel(), places, weight)
        np.add.at(self._weighted_ms.ravel(), places, weight * delay_ms)

    @property
    def delivered(self) -> float:
        """The weight of all samples."""
        return float(self._weight.sum())

    @property
    def mean_ms(self) -> Floats:
        """(F,); NaN for a flow that delivered nothing."""
        with np.errstate(invalid="ignore"):
            mean_ms: Floats = self._weighted_ms.sum(axis=1) / self._weight.sum(axis=1)
        return mean_ms

    def quantiles_ms(self, shares: Sequence[float], flows: int | slice | Ints = slice(None)) -> Floats:
        """The delays that these shares of the flows' delivered traffic stayed within; NaN if it has none."""
        weight, weighted_ms = (
            np.atleast_2d(of[flows]).sum(axis=0) for of in (self._weight, self._weighted_ms)
        )
        used = np.flatnonzero(weight)
        if not used.size:
            return np.full(len(shares), np.nan)
        below = weight[used].cumsum()
        bins = used[np.searchsorted(below, np.asarray(shares) * below[-1])]
        quantiles_ms: Floats = weighted_ms[bins] / weight[bins]
        return quantiles_ms
