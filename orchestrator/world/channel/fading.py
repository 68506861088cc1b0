"""Clarke's fading, as a sum of M waves that arrive from all sides. K links, N RBs, T steps.

After x wavelengths, h = Σ a·exp(2πi·x·cos α). A link has an angle α in each M-th of a half turn, so
the mean of exp(2πi·x·cos α) is J₀(2π·x) at every lag. The amplitudes a are complex normal, which makes h
Rayleigh, and each RB has its own. One set of them would keep its power Σ|a|² for ever, so it slowly gives
way to the next.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from numpy.typing import NDArray

from agents.radio import Floats, Ints
from orchestrator.world.channel.recent import Recent

Complex: TypeAlias = NDArray[np.complex128]

_WAVES = 32
_WAVELENGTHS_PER_SET = 32
_TERMS_AT_ONCE = 2**16
_MOST_ERROR = 1e-12
# There are M amplitudes for each gain, so each part of one is kept in a byte: up to 5 standard deviations.
_UNITS_PER_DEVIATION = 25
_UNIT = 1 / (_UNITS_PER_DEVIATION * np.sqrt(2 * _WAVES))


class AtKnots(NamedTuple):
    """|h|² over a block of steps, as its values at R knots."""

    power: Floats  # (K·N, R)
    weights: Floats | None  # (T, R) what each step takes of each knot; None if the steps are the knots


def power_between(at_knots: AtKnots, steps: slice, places: Ints | None = None) -> Floats:
    """|h|² in these steps of the block: (T, P) at (P,) of the K·N places, or at them all."""
    power, weights = at_knots
    if weights is None:
        between = power[slice(None) if places is None else places, steps].T
    else:
        between = weights[steps] @ (power if places is None else power.take(places, axis=0)).T
    return np.abs(between, order="C")  # at a null the polynomial may dip below 0


class Fading:
    """Of links that all travel alike.

    At walking pace a wave hardly turns in a step. So the waves are summed at only R knots of a block of
    steps, and a polynomial through |h|² at those gives the steps.
    """

    def __init__(
        self,
        start: Floats,
        wavelengths_per_step: float,
        block_steps: int,
        rng_of: Callable[..., np.random.Generator],
    ) -> None:
        """`start` is |h|² at step 0, (A, B, N). `rng_of()` draws the angles, and `rng_of(i)` set i."""
        self._rng_of = rng_of
        self._sets_per_step = wavelengths_per_step / _WAVELENGTHS_PER_SET
        self._start = np.sqrt(start).reshape(-1, start.shape[-1])
        offsets = rng_of().random((len(self._start), _WAVES, 1), np.float32)
        angles = np.pi * (np.arange(_WAVES)[:, None] + offsets) / _WAVES
        self._radians = 2 * np.pi * wavelengths_per_step * np.cos(angles)  # (K, M, 1), in one step
        # The waves of |h|² turn up to twice as fast as those of h, which include the sets' fading in and out.
        radians_per_step = 2 * (2 * np.pi * wavelengths_per_step + np.pi / 2 * self._sets_per_step)
        self._knots, self._from_knots = _interpolation(block_steps, radians_per_step)
        # (K, M, R), as seen from a block's middle. The knots lie evenly about it, so half are conjugates.
        self._middle, half = (block_steps - 1) / 2, len(self._knots) // 2
        later = _turned(self._radians * (self._knots[half:] - self._middle))
        self._waves = np.concatenate([later[..., ::-1][..., :half].conj(), later], axis=2)
        self._sets = Recent[NDArray[np.int8]](3)

    def at_knots(self, first: int) -> AtKnots:
        """Of the block that begins at that step. Each set of amplitudes in it has knots of its own."""
        steps, count = self._from_knots.shape
        older = (np.arange(first, first + steps) * self._sets_per_step).astype(np.int64)
        power, weights = [], []
        for index in range(older[0], older[-1] + 1):
            knots = slice(*older.searchsorted([index, index + 1])) if count == steps else slice(None)
            power.append(self._power(first, knots, index))
            weights.append(self._from_knots * (older == index)[:, None])
        return AtKnots(
            np.hstack(power) if len(power) > 1 else power[0], None if count == steps else np.hstack(weights)
        )

    def _power(self, first: int, knots: slice, index: int) -> Floats:
        """|h|², (K·N, R). Set `index` fades out as a cosine and the next fades in as a sine."""
        angle = np.pi / 2 * ((first + self._knots[knots]) * self._sets_per_step - index)
        fades = _UNIT * np.array([[np.cos(angle)], [np.sin(angle)]], np.complex128)
        power = np.empty((*self._start.shape, len(angle)))
        for links in self._few_links(len(angle)):
            amplitudes = self._amplitudes(index, links)
            amplitudes *= _turned(self._radians[links] * (first + self._middle)).swapaxes(1, 2)
            h = (amplitudes @ self._waves[links, :, knots]).reshape(len(amplitudes), 2, *power.shape[1:])
            h *= fades
            np.abs(h[:, 0] + h[:, 1], out=power[links])
        return np.square(power, out=power).reshape(-1, len(angle))

    def _amplitudes(self, index: int, links: slice) -> Complex:
        """That set and the next, (K, 2N, M), in `_UNIT`s. Set 0 sums to the drop's |h|."""
        parts = [self._sets.get(each, self._draw_set)[links] for each in (index, index + 1)]
        amplitudes = np.concatenate(parts, axis=1, dtype=np.float64).view(np.complex128)
        if index == 0:
            first = amplitudes[:, : self._start.shape[1]]
            first += _toward_start(first, self._start[links])
        return amplitudes

    def _few_links(self, steps: int) -> list[slice]:
        links, blocks = self._start.shape
        at_once = max(1, _TERMS_AT_ONCE // (blocks * max(steps, _WAVES)))
        return [slice(first, first + at_once) for first in range(0, links, at_once)]

    def _draw_set(self, index: int) -> NDArray[np.int8]:
        """(K, N, 2M): real and imaginary parts in turn."""
        rng, (links, blocks) = self._rng_of(index), self._start.shape
        stored = np.empty((links, blocks, 2 * _WAVES), np.int8)
        for some in self._few_links(1):
            stored[some] = _draw_parts(rng, stored[some].shape)
        return stored


class OwnPaceFading:
    """Of links whose two ends each travel their own distance, x and y wavelengths.

    A wave leaves one end at the angle α and meets the other at β, so it turns by 2π·(x·cos α + y·cos β), and
    the autocorrelation is J₀(2π·x)·J₀(2π·y). The sets follow x + y, so each link draws its own.
    """

    def __init__(self, start: Floats, rng_of: Callable[..., np.random.Generator]) -> None:
        """`start` is |h|² at step 0, (A, B, N). `rng_of()` draws the angles, and `rng_of(i, k)` k's set i."""
        self._shape, self._rng_of = start.shape, rng_of
        self._start = np.sqrt(start).reshape(-1, start.shape[-1])
        links, blocks = self._start.shape
        within_alpha, within_beta, shuffle = rng_of().random((links, 3, _WAVES, 1), np.float32).swapaxes(0, 1)
        self._cos_alpha = np.cos(np.pi * (np.arange(_WAVES)[:, None] + within_alpha) / _WAVES)
        self._cos_beta = np.cos(np.pi * (shuffle.argsort(axis=1) + within_beta) / _WAVES)
        # Each link's latest even set and its latest odd one.
        self._indices, self._sets = np.full((2, links), -1), np.empty((2, links, blocks, 2 * _WAVES), np.int8)

    def at_knots(self, x: Floats, y: Floats) -> AtKnots:
        """Each step is a knot. They lie after wavelengths of (T, A, 1) and (T, 1, B)."""
        steps, (links, blocks) = len(x), self._start.shape
        x, y = (np.broadcast_to(each, (steps, *self._shape[:2])).reshape(steps, links).T for each in (x, y))
        power = np.empty((links, blocks, steps))
        at_once = max(1, _TERMS_AT_ONCE // (_WAVES * max(steps, blocks)))
        for first in range(0, links, at_once):
            some = np.arange(first, min(links, first + at_once))
            power[first : first + at_once] = self._power(some, x[some], y[some])
        return AtKnots(power.reshape(-1, steps), None)

    def _power(self, links: Ints, x: Floats, y: Floats) -> Floats:
        """(K, N, T), from (K, T) each."""
        turns = self._cos_alpha[links] * x[:, None]
        if y.any():  # most relays stand still
            turns += self._cos_beta[links] * y[:, None]
        radians = radians_of(turns)
        waves = np.cos(radians).astype(np.complex128)  # (K, M, T)
        waves.imag = np.sin(radians)
        older, share = np.divmod((x + y) / _WAVELENGTHS_PER_SET, 1)
        fading_out, fading_in = (_UNIT * wave(np.pi / 2 * share)[:, None] for wave in (np.cos, np.sin))
        power, is_due = np.empty((len(links), self._shape[2], x.shape[1])), np.ones(x.shape, np.bool_)
        while (rows := np.flatnonzero(is_due.any(axis=1))).size:  # once, unless a link passes into a new set
            index = older[rows, is_due[rows].argmax(axis=1)].astype(np.int64)
            old, new = (self._amplitudes(index + on, links[rows]) @ waves[rows] for on in (0, 1))
            h, now = fading_out[rows] * old + fading_in[rows] * new, older[rows] == index[:, None]
            power[rows] = np.where(now[:, None], h.real**2 + h.imag**2, power[rows])
            is_due[rows] &= ~now
        return power

    def _amplitudes(self, index: Ints, links: Ints) -> Complex:
        """(K, N, M), in `_UNIT`s: for each link, that set."""
        for at in np.flatnonzero(self._indices[index % 2, links] != index):
            held = index[at] % 2, links[at]
            self._sets[held] = _draw_parts(self._rng_of(index[at], links[at]), self._sets.shape[2:])
            self._indices[held] = index[at]
        amplitudes = self._sets[index % 2, links].astype(np.float64).view(np.complex128)
        amplitudes[index == 0] += _toward_start(amplitudes[index == 0], self._start[links[index == 0]])
        return amplitudes


def radians_of(turns: Floats) -> NDArray[np.float32]:
    """Within ±π, where single precision is enough, and makes a cosine many times quicker."""
    return (turns - np.rint(turns)).astype(np.float32) * np.float32(2 * np.pi)


def _turned(radians: Floats) -> Complex:
    """exp(i·radians), from the tangent of half the angle, which is up to five times as quick."""
    tangent, turned = np.tan(radians / 2), np.empty(radians.shape, np.complex128)
    twice_cos_squared = 2 / (1 + tangent * tangent)
    turned.real, turned.imag = twice_cos_squared - 1, twice_cos_squared * tangent
    return turned


def _draw_parts(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    parts = rng.standard_normal(shape)
    parts *= _UNITS_PER_DEVIATION
    return np.rint(parts, out=parts).clip(-127, 127, out=parts)


def _toward_start(amplitudes: Complex, start: Floats) -> Complex:
    """What makes amplitudes of (K, N, M) sum to the drop's |h|, (K, N)."""
    lacking: Complex = (start / _UNIT - np.einsum("knm->kn", amplitudes)) / _WAVES
    return lacking[..., None]


@lru_cache(maxsize=8)
def _interpolation(steps: int, radians_per_step: float) -> tuple[Floats, Floats]:
    """R knots among the steps, (R,), and the matrix that takes any wave from them to every step, (T, R).

    Between R Chebyshev points, a wave that turns by ±x is within 2·(x/2)^R / R! of a polynomial.
    """
    middle, error = (steps - 1) / 2, 2.0
    for count in range(1, steps):
        error *= radians_per_step * middle / 2 / count
        if error < _MOST_ERROR:
            knots, wanted = chebpts1(count), np.linspace(-1, 1, steps)
            from_knots = chebvander(wanted, count - 1) @ np.linalg.inv(chebvander(knots, count - 1))
            return middle * (1 + knots), from_knots
    return np.arange(float(steps)), np.eye(steps)
