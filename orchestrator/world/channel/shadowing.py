"""Shadowing along a UE's way: standard normal, with the autocorrelation exp(−d/D) (Gudmundson).

It is drawn at close points, the knots, and is straight between them. Each knot is drawn given two
that are further apart, so any stretch can be had without walking up to it.
"""

import math
from collections.abc import Callable

import numpy as np

from agents.radio import Floats
from orchestrator.world.channel.recent import Recent

_KNOTS_PER_DISTANCE = 256
_INDEPENDENT_KNOTS = 16 * _KNOTS_PER_DISTANCE  # exp(−16) counts as 0. A power of two, to be halved.
_KEPT_KNOTS = 32  # those above one knot, and above its neighbour


class Shadowing:
    def __init__(self, start: Floats, rng_of_knot: Callable[[int], np.random.Generator]) -> None:
        self._start, self._rng_of_knot = start, rng_of_knot
        self._knots = Recent[Floats](_KEPT_KNOTS)

    def after(self, distances: Floats) -> Floats:
        """(T, A, B), for a start of (A, B), after each of (T,) distances in units of D."""
        whole, share = np.divmod(distances * _KNOTS_PER_DISTANCE, 1)
        indices = sorted(set(whole.tolist()))
        knots = np.array([(self._knot(int(index)), self._knot(int(index) + 1)) for index in indices])
        before, behind = knots[np.searchsorted(indices, whole)].swapaxes(0, 1)
        between: Floats = before + share[:, None, None] * (behind - before)
        return between

    def _knot(self, index: int) -> Floats:
        return self._knots.get(index, self._draw) if index else self._start

    def _draw(self, index: int) -> Floats:
        noise = self._rng_of_knot(index).standard_normal(self._start.shape)
        if index % _INDEPENDENT_KNOTS == 0:
            return noise
        gap = index & -index  # the largest power of two that divides it
        rho = math.exp(-gap / _KNOTS_PER_DISTANCE)
        # The normal law of the middle of three values, given the outer two.
        mean = rho / (1 + rho**2) * (self._knot(index - gap) + self._knot(index + gap))
        return mean + math.sqrt((1 - rho**2) / (1 + rho**2)) * noise
