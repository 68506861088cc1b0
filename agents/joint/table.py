"""One RB's table for three relays: the best sum rate for each choice of anchors.

An entry takes one candidate from each relay. Two of them get rates from a short grid. Their powers are then
affine in the third's, so the third's highest SINR has a closed form. Each relay takes its turn as third.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from agents.joint.coupling import Coupling
from agents.radio import Floats, Ints

# The search runs in single precision, which halves its time. It asks for a little more than each floor,
# so that what it finds still holds in double precision.
_Singles: TypeAlias = NDArray[np.float32]
_MARGIN = 1.001
_LARGEST = 1e10
_TOP_LEVEL = 0.75  # of the best rate alone on the RB; above that, a flow is the third
_ROTATIONS = ((0, 1, 2), (1, 2, 0), (2, 0, 1))


@dataclass(frozen=True, eq=False)
class _States:
    """What one relay may do on the grid: stay silent (state 0), or serve a candidate at a level."""

    candidate: Ints
    sinr: _Singles
    starts: Ints  # where silence and each candidate begin


class Table:
    """`sides` lists each relay's candidates, as indices into the coupling. A relay may have none."""

    def __init__(self, coupling: Coupling, anchor_sinr: Floats, sides: list[Ints], levels: int) -> None:
        # One more candidate, which nobody hears and which hears nothing, stands in for a missing one.
        self._nobody = count = len(anchor_sinr)
        self._noise = np.full((2, count + 1), _LARGEST, dtype=np.float32)
        self._cross = np.zeros((2, count + 1, count + 1), dtype=np.float32)
        self._noise[:, :count] = np.clip(coupling.noise, 1 / _LARGEST, _LARGEST)
        self._cross[:, :count, :count] = np.clip(coupling.cross, 0, _LARGEST)
        self._echo = np.diagonal(self._cross, axis1=1, axis2=2)
        self._anchor_sinr = np.minimum(np.append(anchor_sinr * _MARGIN, 0), _LARGEST).astype(np.float32)
        self._sides = sides
        best_alone = 1 / (self._noise + self._echo).max(axis=0).min()
        self._grid = ((1 + best_alone) ** np.linspace(0, _TOP_LEVEL, levels + 2)[2:] - 1).astype(np.float32)

    def efficiency(self) -> Floats:
        """Σ log2(1 + SINR), (K0 + 1, K1 + 1, K2 + 1). Index 0 anchors nobody; -inf cannot be met."""
        best = np.zeros([len(side) + 1 for side in self._sides], dtype=np.float32)
        states = [self._states(side) for side in self._sides]
        for first, second, third in _ROTATIONS:
            thirds = self._or_nobody(self._sides[third])
            product, sinr = self._products(states[first], states[second], thirds)
            anchored = product * (sinr >= self._anchor_sinr[thirds, None, None])
            found = np.concatenate([product.max(axis=0, keepdims=True), anchored[: len(self._sides[third])]])
            for axis, relay in ((1, first), (2, second)):
                found = np.maximum.reduceat(found, states[relay].starts, axis=axis).swapaxes(0, axis)
                found[0] = found.max(axis=0)
                found = found.swapaxes(0, axis)
            best = np.maximum(best, found.transpose(np.argsort((third, first, second))))
        with np.errstate(divide="ignore"):
            return np.log2(best, dtype=np.float64)

    def best_entry(self, anchors: list[int]) -> dict[int, float]:
        """The SINR of each candidate in the entry behind `efficiency()[anchors]`; empty if there is none."""
        sides = [side[at - 1 : at] if at else side for side, at in zip(self._sides, anchors, strict=True)]
        states = [self._states(side) for side in sides]
        best, entry = 0.0, {}
        for first, second, third in _ROTATIONS:
            thirds = self._or_nobody(sides[third])
            product, sinr = self._products(states[first], states[second], thirds)
            product[:, 0] *= not anchors[first]
            product[:, :, 0] *= not anchors[second]
            if anchors[third]:
                product *= sinr >= self._anchor_sinr[thirds]
            at = np.unravel_index(product.argmax(), product.shape)
            if product[at] > best:
                best = product[at]
                on_grid = ((states[first], at[1]), (states[second], at[2]))
                entry = {int(of.candidate[state]): float(of.sinr[state]) / _MARGIN for of, state in on_grid}
                entry[int(thirds[at[0]])] = float(sinr[at]) / _MARGIN
        return {candidate: sinr for candidate, sinr in entry.items() if candidate != self._nobody}

    def _or_nobody(self, side: Ints) -> Ints:
        return side if len(side) else np.array([self._nobody])

    def _states(self, side: Ints) -> _States:
        sinr = np.maximum(self._anchor_sinr[side, None], np.append(np.float32(0), self._grid))
        per_candidate = sinr.shape[1]
        return _States(
            candidate=np.append(self._nobody, side.repeat(per_candidate)),
            sinr=np.append(np.float32(0), sinr),
            starts=np.append(0, 1 + per_candidate * np.arange(len(side))),
        )

    def _products(self, first: _States, second: _States, w: Ints) -> tuple[_Singles, _Singles]:
        """Π(1 + SINR), or 0 where the pair cannot be served, and the third's SINR; (K, S1, S2) each."""
        u, v, noise, cross = first.candidate, second.candidate, self._noise, self._cross
        with np.errstate(all="ignore"):  # what overflows is a pair that cannot be served
            # Axes from here on: hop, the third's candidate, the first's state, the second's state.
            need_u = (first.sinr / np.maximum(1 - first.sinr * self._echo[:, u], 0))[:, None, :, None]
            need_v = (second.sinr / np.maximum(1 - second.sinr * self._echo[:, v], 0))[:, None, None, :]
            u_per_v = need_u * cross[:, None, u[:, None], v]
            v_per_u = need_v * cross[:, None, v, u[:, None]]
            loop = 1 / (1 - u_per_v * v_per_u)
            alone_u, alone_v = need_u * noise[:, None, u, None], need_v * noise[:, None, None, v]
            base_u, base_v = loop * (alone_u + u_per_v * alone_v), loop * (alone_v + v_per_u * alone_u)
            served = ((loop > 0) & (base_u < 1) & (base_v < 1)).all(axis=0)

            # The pair's powers are base + slope · (the third's power).
            pull_u = need_u * cross[:, u, w[:, None], None]
            pull_v = need_v * cross[:, v, w[:, None]][:, :, None]
            slope_u = loop * (pull_u + u_per_v * pull_v)
            slope_v = pull_v + v_per_u * slope_u
            per_power = np.maximum(np.maximum(slope_u / (1 - base_u), slope_v / (1 - base_v)), 1)

            hears_u, hears_v = cross[:, w[:, None], u, None], cross[:, w[:, None], v][:, :, None]
            inverse = (noise[:, w, None, None] + hears_u * base_u + hears_v * base_v) * per_power
            inverse += hears_u * slope_u + hears_v * slope_v + self._echo[:, w, None, None]
            sinr = np.fmax(served / np.maximum(inverse[0], inverse[1]), 0)
        return (1 + sinr) * (served * np.outer(1 + first.sinr, 1 + second.sinr)), sinr
