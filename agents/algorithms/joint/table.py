"""One RB's table for three relays: the best sum rate for each choice of anchors.

An entry takes one candidate from each relay. A pair of them get SINRs from a short grid of levels, and the
third gets the highest that is left. Each relay takes its turn as third. A *slot* numbers a relay's
candidates from 1, and slot 0 is nobody. See "Tables" in docs/joint-algorithm.md.
"""

from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from agents.algorithms.joint.coupling import Coupling
from agents.radio import Floats, Ints

# The search runs in single precision, which halves its time. It asks for a little more than each floor,
# so that what it finds still holds in double precision.
_MARGIN = 1.001
_LARGEST = 1e10
_TOP_LEVEL = 0.65  # of the best rate alone on the RB; above that, a flow is the third
_SLACK_WEIGHT = 1e-3  # of a third's rate beyond the ceiling, which only breaks ties
ROTATIONS = ((0, 1, 2), (1, 2, 0), (2, 0, 1))
Singles: TypeAlias = NDArray[np.float32]


class _Entries(NamedTuple):
    """P pairs on the grid that can be served together, each with K thirds."""

    slots: Ints  # (2, P); equal ones are adjacent
    pair: Ints  # (2, P)
    pair_sinr: Singles  # (2, P)
    third: Ints  # (K,)
    highest_sinr: Singles  # (K, P) of the third
    third_sinr: Singles  # (K, P) the same, up to the ceiling
    product: Singles  # (K, P) of 1 + SINR / gap over all three


class Table:
    """`sides` lists each relay's candidates, as indices into the coupling. A relay may have none."""

    def __init__(
        self,
        coupling: Coupling,
        anchor_sinr: Floats,
        sides: list[Ints],
        levels: int,
        max_sinr: float,
        gap: float = 1.0,
    ) -> None:
        self._nobody = count = len(anchor_sinr)
        self._sides, self._gap, self._ceiling = sides, gap, min(max_sinr * _MARGIN, _LARGEST)
        self._noise, self._cross = with_silence(coupling)
        best_alone = min(coupling.lone_sinr().max(), _LARGEST)
        top = (
            self._ceiling if self._ceiling < best_alone else gap * ((1 + best_alone / gap) ** _TOP_LEVEL - 1)
        )
        grid = gap * ((1 + top / gap) ** (np.arange(1, levels + 2) / (levels + 1)) - 1)
        grid[0] = 0  # level 0 is the candidate's own anchor
        self._level_sinr = np.zeros((count + 1, levels + 1), dtype=np.float32)
        self._level_sinr[:count] = np.maximum(np.minimum(anchor_sinr * _MARGIN, _LARGEST)[:, None], grid)

    def efficiency(self) -> Floats:
        """F in Σ log2(1 + SINR / gap), by anchored slots, (K0 + 1, K1 + 1, K2 + 1); -inf if impossible."""
        best = np.zeros([len(side) + 1 for side in self._sides], dtype=np.float32)
        for first, second, third in ROTATIONS:
            entries = self._entries(self._sides[first], self._sides[second], self._sides[third])
            unanchored = entries.product.max(axis=0)[None]
            anchored = (entries.product * self._holds_anchor(entries))[: len(self._sides[third])]
            # Of the entries that differ only in the pair's levels, keep the best.
            slots = entries.slots
            starts = np.append(0, 1 + np.flatnonzero((slots[:, 1:] != slots[:, :-1]).any(axis=0)))
            over_levels = np.maximum.reduceat(np.concatenate([unanchored, anchored]), starts, axis=1)
            view, at = best.transpose(third, first, second), (slice(None), *slots[:, starts])
            view[at] = np.maximum(view[at], over_levels)
        # Where a relay anchors nobody, it may still serve anyone.
        for axis in range(3):
            np.moveaxis(best, axis, 0)[0] = best.max(axis=axis)
        with np.errstate(divide="ignore"):
            return np.log2(best, dtype=np.float64)

    def best_entry(self, slots: list[int]) -> dict[int, float]:
        """The SINR of each candidate in the entry behind `efficiency()[slots]`; empty if there is none."""
        sides = [side[at - 1 : at] if at else side for side, at in zip(self._sides, slots, strict=True)]
        best, entry = 0.0, {}
        for first, second, third in ROTATIONS:
            entries = self._entries(sides[first], sides[second], sides[third])
            allowed = (entries.slots[0] >= bool(slots[first])) & (entries.slots[1] >= bool(slots[second]))
            if slots[third]:
                allowed = allowed & self._holds_anchor(entries)
            slack = (1 + entries.highest_sinr) / (1 + entries.third_sinr)
            merit = entries.product * allowed * (1 + _SLACK_WEIGHT * np.log(slack))
            k, p = divmod(int(merit.argmax()), merit.shape[1])
            if merit[k, p] > best:
                best = merit[k, p]
                entry = dict(zip(entries.pair[:, p].tolist(), entries.pair_sinr[:, p].tolist(), strict=True))
                entry[int(entries.third[k])] = float(entries.third_sinr[k, p])
        return {candidate: sinr / _MARGIN for candidate, sinr in entry.items() if candidate != self._nobody}

    def _holds_anchor(self, entries: _Entries) -> np.ndarray:
        """Whether the third reaches its anchor's SINR, (K, P). The pair always do, by their levels."""
        return entries.third_sinr >= self._level_sinr[entries.third, :1]

    def _entries(self, first: Ints, second: Ints, third: Ints) -> _Entries:
        levels = self._level_sinr.shape[1]
        slots, level = _pairs(len(first), len(second), levels)
        pair = np.array([np.append(self._nobody, first)[slots[0]], np.append(self._nobody, second)[slots[1]]])
        pair_sinr = self._level_sinr.take(pair * levels + level)
        third = third if len(third) else np.array([self._nobody])
        served, highest_sinr = highest_third_sinr(self._noise, self._cross, pair, pair_sinr, third)
        slots, pair, pair_sinr = slots.take(served, 1), pair.take(served, 1), pair_sinr.take(served, 1)
        third_sinr = np.minimum(highest_sinr, self._ceiling)
        gap = self._gap
        product = (gap + third_sinr) * ((gap + pair_sinr[0]) * (gap + pair_sinr[1]) / gap**3)
        return _Entries(slots, pair, pair_sinr, third, highest_sinr, third_sinr, product)


def with_silence(coupling: Coupling) -> tuple[Singles, Singles]:
    """Its noise and cross gains in single precision, with one more candidate that stands for silence."""
    count = coupling.noise.shape[1]
    noise = np.full((2, count + 1), _LARGEST, dtype=np.float32)
    cross = np.zeros((2, count + 1, count + 1), dtype=np.float32)
    noise[:, :count] = np.minimum(np.maximum(coupling.noise, 1 / _LARGEST), _LARGEST)
    cross[:, :count, :count] = np.minimum(np.maximum(coupling.cross, 0), _LARGEST)
    return noise, cross


@cache
def _pairs(first: int, second: int, levels: int) -> tuple[Ints, Ints]:
    """The slots and the levels, (2, P) each, of every way to serve two relays; equal slots are adjacent."""
    every = np.indices((first + 1, second + 1, levels, levels)).reshape(4, -1)
    slots, level = every[:2], every[2:]
    distinct = ((slots > 0) | (level == 0)).all(axis=0)
    return np.ascontiguousarray(slots[:, distinct]), np.ascontiguousarray(level[:, distinct])


def highest_third_sinr(
    noise: Singles, cross: Singles, pair: Ints, pair_sinr: Singles, w: Ints
) -> tuple[Ints, Singles]:
    """Of P pairs u, v, the S that can be served, and the highest SINR of K thirds w beside them, (K, S).

    `noise` (2, C) and `cross` (2, C, C) are a coupling's. `pair` and `pair_sinr` are (2, P), and `w` is (K,).
    Below, the hop is always the first axis and the pair the last. `take` is indexing at half the cost.
    The names, and the numbers J2 to J6, are those of "The closed form" in docs/joint-algorithm.md.
    """
    (u, v), (sinr_u, sinr_v) = pair, pair_sinr

    def between(hearer: Ints, sender: Ints) -> Singles:
        gain: Singles = cross.reshape(2, -1).take(hearer * noise.shape[1] + sender, axis=1)
        return gain

    with np.errstate(all="ignore"):  # what overflows is a pair that cannot be served
        # J2
        need_u = sinr_u / np.maximum(1 - sinr_u * between(u, u), 0)
        need_v = sinr_v / np.maximum(1 - sinr_v * between(v, v), 0)
        # J3
        u_per_v, v_per_u = need_u * between(u, v), need_v * between(v, u)
        loop = 1 / (1 - u_per_v * v_per_u)
        noise_u, noise_v = noise.take(u, axis=1), noise.take(v, axis=1)
        base_u = loop * (need_u * noise_u + u_per_v * need_v * noise_v)
        base_v = need_v * noise_v + v_per_u * base_u
        served = np.flatnonzero(((loop > 0) & (base_u < 1) & (base_v < 1)).all(axis=0))

        # From here on only the served pairs count, and the third is the middle axis.
        u, v = u[served], v[served]
        need_u, need_v, u_per_v, v_per_u, loop, base_u, base_v = (
            each.take(served, axis=1)[:, None]
            for each in (need_u, need_v, u_per_v, v_per_u, loop, base_u, base_v)
        )
        from_w, to_w = cross[:, :, w].swapaxes(1, 2), cross[:, w]
        cross_uw, cross_vw = from_w.take(u, axis=2), from_w.take(v, axis=2)
        cross_wu, cross_wv = to_w.take(u, axis=2), to_w.take(v, axis=2)
        # J4
        v_per_w = need_v * cross_vw
        slope_u = loop * (need_u * cross_uw + u_per_v * v_per_w)
        slope_v = v_per_w + v_per_u * slope_u
        # J5
        per_room = np.maximum(np.maximum(slope_u / (1 - base_u), slope_v / (1 - base_v)), 1)
        # J6
        quiet = noise[:, w, None] + cross_wu * base_u + cross_wv * base_v
        echo = cross[:, w, w][..., None] + cross_wu * slope_u + cross_wv * slope_v
        first_hop, second_hop = quiet * per_room + echo
        return served, np.fmax(1 / np.maximum(first_hop, second_hop), 0)
