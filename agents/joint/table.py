"""One RB's table for three relays: the best sum rate for each choice of anchors.

An entry takes one candidate from each relay. Two of them get rates from a short grid. Their powers are then
affine in the third's, so the third's highest SINR has a closed form. Each relay takes its turn as third.
"""

from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from agents.joint.coupling import Coupling
from agents.radio import Floats, Ints

# The search runs in single precision, which halves its time. It asks for a little more than each floor,
# so that what it finds still holds in double precision.
_Singles: TypeAlias = NDArray[np.float32]
_MARGIN = 1.001
_LARGEST = 1e10
_TOP_LEVEL = 0.65  # of the best rate alone on the RB; above that, a flow is the third
_ROTATIONS = ((0, 1, 2), (1, 2, 0), (2, 0, 1))


class _Entries(NamedTuple):
    """P pairs on the grid that can be served together, each with K thirds."""

    slots: Ints  # (2, P) which of its relay's candidates each is, from 1; 0 for silence
    pair: Ints  # (2, P)
    pair_sinr: _Singles  # (2, P)
    third: Ints  # (K,)
    third_sinr: _Singles  # (K, P)
    product: _Singles  # (K, P) of 1 + SINR over all three


class Table:
    """`sides` lists each relay's candidates, as indices into the coupling. A relay may have none."""

    def __init__(self, coupling: Coupling, anchor_sinr: Floats, sides: list[Ints], levels: int) -> None:
        # One more candidate, which nobody hears and which hears nothing, stands for silence.
        self._nobody = count = len(anchor_sinr)
        self._sides = sides
        self._noise = np.full((2, count + 1), _LARGEST, dtype=np.float32)
        self._cross = np.zeros((2, count + 1, count + 1), dtype=np.float32)
        self._noise[:, :count] = np.minimum(np.maximum(coupling.noise, 1 / _LARGEST), _LARGEST)
        self._cross[:, :count, :count] = np.minimum(np.maximum(coupling.cross, 0), _LARGEST)
        self._echo = np.diagonal(self._cross, axis1=1, axis2=2)
        best_alone = 1 / (self._noise + self._echo).max(axis=0).min()
        grid = (1 + best_alone) ** (np.arange(levels + 2) * _TOP_LEVEL / (levels + 1)) - 1
        grid[1] = 0  # the floor is the lowest level, and stands in for the grid's
        self._sinr = np.zeros((count + 1, levels + 1), dtype=np.float32)  # by candidate and level
        self._sinr[:count] = np.maximum(np.minimum(anchor_sinr * _MARGIN, _LARGEST)[:, None], grid[1:])
        with np.errstate(divide="ignore"):  # what each asks of noise and others, once its own echo is paid
            self._need = self._sinr / np.maximum(1 - self._sinr * self._echo[..., None], 0)

    def efficiency(self) -> Floats:
        """Σ log2(1 + SINR), (K0 + 1, K1 + 1, K2 + 1). Index 0 anchors nobody; -inf cannot be met."""
        best = np.zeros([len(side) + 1 for side in self._sides], dtype=np.float32)
        for first, second, third in _ROTATIONS:
            entries = self._entries(self._sides[first], self._sides[second], self._sides[third])
            anchored = entries.product * (entries.third_sinr >= self._sinr[entries.third, :1])
            products = np.concatenate(
                [entries.product.max(axis=0)[None], anchored[: len(self._sides[third])]]
            )
            starts = np.append(
                0, 1 + np.flatnonzero((entries.slots[:, 1:] != entries.slots[:, :-1]).any(axis=0))
            )
            view, at = best.transpose(third, first, second), (slice(None), *entries.slots[:, starts])
            view[at] = np.maximum(view[at], np.maximum.reduceat(products, starts, axis=1))
        # Where a relay anchors nobody, it may still serve anyone.
        for axis in range(3):
            np.moveaxis(best, axis, 0)[0] = best.max(axis=axis)
        with np.errstate(divide="ignore"):
            return np.log2(best, dtype=np.float64)

    def best_entry(self, anchors: list[int]) -> dict[int, float]:
        """The SINR of each candidate in the entry behind `efficiency()[anchors]`; empty if there is none."""
        sides = [side[at - 1 : at] if at else side for side, at in zip(self._sides, anchors, strict=True)]
        best, entry = 0.0, {}
        for first, second, third in _ROTATIONS:
            entries = self._entries(sides[first], sides[second], sides[third])
            allowed = (entries.slots[0] >= bool(anchors[first])) & (entries.slots[1] >= bool(anchors[second]))
            if anchors[third]:
                allowed = allowed & (entries.third_sinr >= self._sinr[entries.third, 0])
            product = entries.product * allowed
            w, pair = divmod(int(product.argmax()), product.shape[1])
            if product[w, pair] > best:
                best = product[w, pair]
                entry = dict(
                    zip(entries.pair[:, pair].tolist(), entries.pair_sinr[:, pair].tolist(), strict=True)
                )
                entry[int(entries.third[w])] = float(entries.third_sinr[w, pair])
        return {candidate: sinr / _MARGIN for candidate, sinr in entry.items() if candidate != self._nobody}

    def _entries(self, first: Ints, second: Ints, third: Ints) -> _Entries:
        """Every array below has the hop as its first axis and the pair as its last."""
        levels, size = self._sinr.shape[1], self._nobody + 1
        slots, level = _pairs(len(first), len(second), levels)
        pair = np.array(
            [np.append(self._nobody, side)[slot] for side, slot in zip((first, second), slots, strict=True)]
        )
        state = pair * levels + level
        w = third if len(third) else np.array([self._nobody])
        with np.errstate(all="ignore"):  # what overflows is a pair that cannot be served
            need = self._need.reshape(2, -1).take(state, axis=1)
            per_other = need * self._cross.reshape(2, -1).take(pair * size + pair[::-1], axis=1)
            loop = 1 / (1 - per_other[:, 0] * per_other[:, 1])
            alone = need * self._noise.take(pair, axis=1)
            base = loop[:, None] * (alone + per_other * alone[:, ::-1])
            served = np.flatnonzero(((loop > 0) & (base[:, 0] < 1) & (base[:, 1] < 1)).all(axis=0))
            u, v = pair = pair.take(served, axis=1)
            (need_u, need_v), (u_per_v, v_per_u), (base_u, base_v) = (
                both.take(served, axis=2).swapaxes(0, 1)[:, :, None] for both in (need, per_other, base)
            )

            # The pair's powers are base + slope · (the third's power).
            heard_from, heard_by = self._cross[:, :, w].swapaxes(1, 2), self._cross[:, w]
            pull_v = need_v * heard_from.take(v, axis=2)
            slope_u = loop[:, None].take(served, axis=2) * (
                need_u * heard_from.take(u, axis=2) + u_per_v * pull_v
            )
            slope_v = pull_v + v_per_u * slope_u
            per_power = np.maximum(np.maximum(slope_u / (1 - base_u), slope_v / (1 - base_v)), 1)
            hears_u, hears_v = heard_by.take(u, axis=2), heard_by.take(v, axis=2)
            inverse = (self._noise[:, w, None] + hears_u * base_u + hears_v * base_v) * per_power
            inverse += hears_u * slope_u + hears_v * slope_v + self._echo[:, w, None]
            third_sinr = np.fmax(1 / np.maximum(inverse[0], inverse[1]), 0)
        pair_sinr = self._sinr.take(state.take(served, axis=1))
        product = (1 + third_sinr) * ((1 + pair_sinr[0]) * (1 + pair_sinr[1]))
        return _Entries(slots.take(served, axis=1), pair, pair_sinr, w, third_sinr, product)


@cache
def _pairs(first: int, second: int, levels: int) -> tuple[Ints, Ints]:
    """The slots and the levels, (2, P) each, of every way to serve two relays; equal slots are adjacent."""
    every = np.indices((first + 1, second + 1, levels, levels)).reshape(4, -1)
    slots, level = every[:2], every[2:]
    distinct = ((slots > 0) | (level == 0)).all(axis=0)
    return np.ascontiguousarray(slots[:, distinct]), np.ascontiguousarray(level[:, distinct])
