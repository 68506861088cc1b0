"""Shadowing along a UE's way: standard normal, with the autocorrelation exp(−d/D) (Gudmundson).

It is known at close points, the knots, and is straight between them. Any stretch can be had without walking
up to it. Distances are in units of D, and a class has A × B links.
"""

import math
from collections.abc import Callable

import numpy as np

from agents.radio import Floats, Ints
from orchestrator.world.channel.fading import radians_of
from orchestrator.world.channel.recent import Recent

_KNOTS_PER_DISTANCE = 256
_INDEPENDENT_KNOTS = 16 * _KNOTS_PER_DISTANCE  # exp(−16) counts as 0. A power of two, to be halved.
_WAVES = 32
_KNOTS_AT_ONCE = 2**13
_KEPT_KNOTS = 32  # those above one knot, and above its neighbour


class Shadowing:
    """Of links that all travel alike. Each knot is drawn given two that are further apart."""

    def __init__(self, start: Floats, rng_of_knot: Callable[[int], np.random.Generator]) -> None:
        self._start, self._rng_of_knot = start, rng_of_knot
        self._knots = Recent[Floats](_KEPT_KNOTS)

    def after(self, distances: Floats) -> Floats:
        """(T, A, B), for a start of (A, B), after each of (T,) rising distances in units of D."""
        whole, share = np.divmod(distances * _KNOTS_PER_DISTANCE, 1)
        indices = list(dict.fromkeys(whole.tolist()))
        lengths = whole.searchsorted(indices, "right") - whole.searchsorted(indices)
        knots = np.array([(self._knot(index), self._knot(index + 1)) for index in map(int, indices)])
        before, behind = knots.transpose(1, 2, 3, 0)
        between: Floats = before.repeat(lengths, axis=2) + share * (behind - before).repeat(lengths, axis=2)
        return between.transpose(2, 0, 1)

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


class OwnPaceShadowing:
    """Of links that each travel their own distance: a sum of M waves of random phase, s, for each link.

    The waves' frequencies follow the spectrum of the autocorrelation ρ, which for exp(−d) is Cauchy's law.
    s(d) + ρ(d)·(start − s(0)) has the same ρ, and begins at the drop's value.
    With `smooth`, ρ is exp(−d²). Such a process passes a threshold cleanly, where the other would flicker.
    """

    def __init__(self, start: Floats, rng: np.random.Generator, smooth: bool = False) -> None:
        self._shape, self._exponent = start.shape, 2 if smooth else 1
        within, self._phase_turns = rng.random((start.size, 2, _WAVES), np.float32).swapaxes(0, 1)
        share = (np.arange(_WAVES) + within) / _WAVES  # one wave from each M-th of the spectrum
        if smooth:
            from scipy.special import erfinv  # slow to import
        radians = 2 * erfinv(share) if smooth else np.tan(np.pi / 2 * share)
        self._turns = radians / (2 * np.pi)
        self._offset = start.ravel() - self._waves(np.arange(start.size), np.zeros(start.size))

    def after(self, distances: Floats) -> Floats:
        """(T, A, B), after distances of (T, A, B), or of (T,) for all."""
        steps, links = len(distances), len(self._offset)
        by_link = np.broadcast_to(
            distances.reshape(steps, links if distances.ndim > 1 else 1), (steps, links)
        )
        whole, share = np.divmod(by_link.T * _KNOTS_PER_DISTANCE, 1)
        is_new = np.diff(whole, prepend=-1) != 0  # most steps lie between the knots of the step before
        link, latest = np.nonzero(is_new)[0], is_new.cumsum().reshape(is_new.shape) - 1
        before, behind = (self._at(link, (whole[is_new] + on) / _KNOTS_PER_DISTANCE)[latest] for on in (0, 1))
        between: Floats = (before + share * (behind - before)).T.reshape(steps, *self._shape)
        return between

    def _at(self, link: Ints, distance: Floats) -> Floats:
        return self._waves(link, distance) + np.exp(-(distance**self._exponent)) * self._offset[link]

    def _waves(self, link: Ints, distance: Floats) -> Floats:
        summed = np.empty(len(link))
        for first in range(0, len(link), _KNOTS_AT_ONCE):
            some = slice(first, first + _KNOTS_AT_ONCE)
            turns = self._turns[link[some]] * distance[some, None] + self._phase_turns[link[some]]
            summed[some] = np.cos(radians_of(turns)).sum(axis=1, dtype=np.float64)
        return summed * math.sqrt(2 / _WAVES)
