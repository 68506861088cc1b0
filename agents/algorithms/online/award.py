"""Step 5: an RB's owner chooses who sends on it, and how loudly. M RBs, C offers on each.

It is a beam search by the size of the set: every offer alone, every two of different relays, and from then
on the few best sets, each with every offer of a further relay. It ends when a larger set helps on no RB.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from agents.algorithms.online.offers import (
    DIRECT,
    KINDS,
    NOBODY,
    OUTCOME_COLUMNS,
    OWED_BPS,
    PRICE_BPS,
    RATE_BPS,
    WEIGHT,
    Offers,
    Outcome,
    bps_per_nat,
    coupling,
    efficiency,
)
from agents.plugin import Program, Relay
from agents.radio import Bools, Floats, Ints

_BEAM = 4
_STEPS = (0.4, 0.3, 0.3)
_EXACT_STEPS = (0.15,) * 10 + (0.08,) * 15  # a snapshot's floors leave no room for a rough answer
_ENTRY_POWER = 0.1
_SHARING_COST = 0.1  # in nats for each further flow, so that none joins for next to nothing
_LEAST_WORTH = 1e-6
_HEADROOM = 8.0  # the most that a hop's SINR is left above the flow's. More would only risk the cap.
_MOST_OWED = 60.0
_PAUSE_AFTER = 100_000  # numbers in one pass


def award(owner: Relay, offers: Offers, bidders: list[int]) -> Program[list[Outcome]]:
    """`offers` has the same number from each of the relays `bidders`, in their order."""
    radio, exact, (count, width) = owner.radio, not owner.timing.in_time, offers.labels.shape
    each, rbs = width // len(bidders), np.arange(count)
    noise, cross = coupling(offers, np.repeat(bidders, each), owner.relay_count, radio.noise_w)
    noise, cross, weight = noise.reshape(2, -1), cross.reshape(2, -1), offers.rows[..., WEIGHT].ravel()
    owed = np.minimum(offers.rows[..., OWED_BPS].ravel() / bps_per_nat(radio), _MOST_OWED)
    direct = offers.labels.ravel() % KINDS == DIRECT
    any_direct = direct.any()

    best, price = np.full(count, _LEAST_WORTH), np.zeros(count)
    # By RB · C + offer: the best set so far, with its powers, inverse SINRs and efficiencies.
    in_best, kept = np.zeros(count * width, dtype=np.bool_), np.ones((5, count * width))
    at, power = np.arange(count * width)[None], np.ones((2, 1, count * width))  # `at` is such, (s, S)
    for size in range(1, len(bidders) + 1):
        sets = Sets(
            noise=noise.take(at, axis=1),
            cross=cross.take(at[:, None] * width + at % width, axis=1),
            weight=weight[at],
            owed=owed[at],
            direct=direct[at] if any_direct else None,
            max_sinr=radio.max_sinr,
            exact=exact,
        )
        if size > 1 and owner.options.power_control:
            power = sets.improved(power, _EXACT_STEPS if exact else _STEPS)
        inverse = sets.heard(power) / power
        carried = efficiency(inverse, sets.direct, sets.max_sinr, exact)
        worth = sets.worth(carried).reshape(count, -1) - _SHARING_COST * (size - 1)
        price = np.maximum(price, carried.sum(axis=0).reshape(count, -1).max(axis=1))

        top = worth.argmax(axis=1) + rbs * worth.shape[1]
        better = worth.take(top) > best
        if not len(chosen := top[better]):
            break
        best[better] = worth.take(chosen)
        members = at.take(chosen, axis=1)
        in_best.reshape(count, width)[better], in_best[members] = False, True
        kept[:, members] = np.concatenate([power, inverse, carried[None]]).take(chosen, axis=2)

        if size == len(bidders) or not owner.options.reuse:
            break
        if size == 1:
            at = _every_two(count, len(bidders), each)
            power = np.ones((2, *at.shape))
        else:
            at, power = _grown(at, power, worth, width, each, owner.options.power_control)
        if at.size * size > _PAUSE_AFTER:
            yield None

    won = np.flatnonzero(in_best)
    rb, bidder, offer = np.unravel_index(won, (count, len(bidders), each))
    power, inverse, carried = kept[:2, won], kept[2:4, won], kept[4, won]
    winners, rows = np.full((len(bidders), count), NOBODY), np.zeros((len(bidders), count, OUTCOME_COLUMNS))
    winners[bidder, rb] = offer
    rows[bidder, rb, :RATE_BPS] = (power * _needed_share(inverse, radio.max_sinr)).T
    rows[bidder, rb, RATE_BPS], rows[..., PRICE_BPS] = (
        carried * bps_per_nat(radio),
        price * bps_per_nat(radio),
    )
    return [Outcome(*outcome) for outcome in zip(winners, rows, strict=True)]


def _needed_share(inverse: Floats, max_sinr: float) -> Floats:
    """How much of its power each hop needs, from 1 / SINR, (2, ...)."""
    weakest = np.maximum(np.maximum(inverse[0], inverse[1]), 1 / max_sinr)
    share: Floats = np.minimum(_HEADROOM * inverse / weakest, 1.0)
    return share


@cache
def _every_two(count: int, bidders: int, each: int) -> Ints:
    bidder = np.arange(bidders * each) // each
    two = np.array(np.nonzero(bidder[:, None] < bidder))
    at: Ints = (two[:, None] + np.arange(count)[:, None] * len(bidder)).reshape(2, -1)
    return at


def _grown(
    at: Ints, power: Floats, worth: Floats, width: int, each: int, softly: bool
) -> tuple[Ints, Floats]:
    """Each RB's best sets, with each offer of a relay that is not in them yet."""
    count, sets = worth.shape
    kept = (np.argsort(-worth, axis=1, kind="stable")[:, :_BEAM] + np.arange(count)[:, None] * sets).ravel()
    absent = (at[:, kept, None] % width // each != np.arange(width) // each).all(axis=0)
    parent, offer = np.nonzero(absent)
    parent = kept[parent]
    entry = np.full((2, 1, len(parent)), _ENTRY_POWER if softly else 1.0)
    grown = np.concatenate([at[:, parent], (parent // sets * width + offer)[None]])
    return grown, np.concatenate([power[..., parent], entry], axis=1)


# What a set of flows is worth on one RB, and the powers that make it worth most.
#
# S sets of s flows are worked on at once. Arrays are (hop, flow, set), a power is a share of its limit, and
# an efficiency is ln(1 + SINR), so that eq. 11's rate is `bps_per_nat` times it.
#


_FLOOR_PULL = 3.0
_TINY = 1e-100
_LARGEST_RATIO = 1e3
_PART_OF_A_FLOOR = 0.2  # in a snapshot a floor is met or missed, so getting near it counts for little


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
