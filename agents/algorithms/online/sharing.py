"""What a set of flows is worth on one RB, and the powers that make it worth most.

S sets of s flows are worked on at once. Arrays are (hop, flow, set), a power is a share of its limit, and
an efficiency is ln(1 + SINR), so that eq. 11's rate is `bps_per_nat` times it.
"""

import math
from dataclasses import dataclass

import numpy as np

from agents.radio import Bools, Floats, Radio

_FLOOR_PULL = 3.0
_TINY = 1e-100
_LARGEST_RATIO = 1e3
_PART_OF_A_FLOOR = 0.2  # in a snapshot a floor is met or missed, so getting near it counts for little


def bps_per_nat(radio: Radio) -> float:
    return radio.rb_bandwidth_hz / (2 * math.log(2))


def efficiency(inverse: Floats, direct: Bools | None, max_sinr: float, exact: bool) -> Floats:
    """From 1 / SINR on each hop, (2, ...). A direct link carries the sum of its halves.

    A relayed flow has the least of its hops' SINRs and the ceiling. While the gains are uncertain, a hop that
    is only a little better may yet be the worse, so the least is a soft one: the inverses add as squares.
    """
    if exact:
        weakest = np.maximum(np.maximum(inverse[0], inverse[1]), 1 / max_sinr)
    else:
        squares = inverse * inverse
        weakest = np.sqrt(squares[0] + squares[1] + max_sinr**-2)
    relayed: Floats = np.log1p(1 / weakest)
    if direct is None:
        return relayed
    halves = np.log1p(1 / np.maximum(inverse, 1 / max_sinr))
    return np.where(direct, halves[0] + halves[1], relayed)


@dataclass(frozen=True, eq=False)
class Sets:
    noise: Floats  # (2, s, S) over the flow's own signal at its limit
    cross: Floats  # (2, s, s, S) what flow i hears of flow j at its limit, likewise
    weight: Floats  # (s, S)
    owed: Floats  # (s, S) the efficiency that the weight applies to
    direct: Bools | None  # (s, S); None where no flow is
    max_sinr: float
    exact: bool  # in a snapshot

    def heard(self, power: Floats) -> Floats:
        """Noise and interference, so that SINR = power / heard."""
        heard: Floats = self.noise + np.einsum("hijs,hjs->his", self.cross, power)
        return heard

    def worth(self, efficiency: Floats) -> Floats:
        """Σ (efficiency + weight · min(efficiency, owed)) over each set, (S,)."""
        served = np.minimum(efficiency, self.owed)
        if self.exact:
            served = _PART_OF_A_FLOOR * served + (efficiency >= self.owed)
        worth: Floats = (efficiency + self.weight * served).sum(axis=0)
        return worth

    def improved(self, power: Floats, steps: tuple[float, ...]) -> Floats:
        """Multiply each power by (what a rise gains its flow / what it costs the others) ^ step."""
        owed_sinr, ceiling, direct = np.expm1(self.owed), self.max_sinr**-2, self.direct
        for step in steps:
            heard = self.heard(power)
            squares = np.square(heard / power)
            total = squares[0] + squares[1] + ceiling
            if direct is not None:
                total = np.where(direct, squares + ceiling, total)
            inverse = np.sqrt(total)
            short = inverse * owed_sinr  # above 1 while the flow gets less than it is owed
            if direct is not None:
                short = np.where(direct, owed_sinr / (1 + 1 / inverse).prod(axis=0), short)
            gain = squares * (self._slope(inverse, short) / total)
            cost = power * np.einsum("hijs,his->hjs", self.cross, gain / heard)
            if direct is not None:  # it has one power for both halves
                gain, cost = (np.where(direct, both[0] + both[1], both) for both in (gain, cost))
            ratio = np.minimum(np.maximum(gain / (cost + _TINY), 1 / _LARGEST_RATIO), _LARGEST_RATIO)
            power = np.minimum(power * ratio**step, 1.0)
        return power

    def _slope(self, inverse: Floats, short: Floats) -> Floats:
        """Of a flow's worth against ln SINR, with the corner at what it is owed made smooth."""
        if self.exact:  # the further short, the harder it pulls, so that floors that fit are met
            pull: Floats = _FLOOR_PULL * (self.weight > 0) * np.minimum(short, _LARGEST_RATIO) ** 3
            return 1 / (1 + inverse) + pull
        return (1 + self.weight - self.weight / (1 + short * short)) / (1 + inverse)
