"""Step 4: an RB's owner chooses who sends on it, and how loudly. M RBs, C offers on each.

It is a beam search by the size of the set: every offer alone, every two of different relays, and from then
on the few best sets, each with every offer of a further relay. It ends when a larger set helps on no RB.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from agents.algorithms.online import tuning
from agents.algorithms.online.offers import (
    DIRECT,
    KINDS,
    NOBODY,
    OUTCOME_COLUMNS,
    OWED_BPS,
    RATE_BPS,
    SINR,
    VALUE,
    WEIGHT,
    Curve,
    Offers,
    Outcome,
    coupling,
)
from agents.plugin import Program, Relay
from agents.radio import Bools, Floats, Ints

_LEAST_WORTH_BPS = 0.1
_TINY, _LARGEST_RATIO = 1e-100, 1e3
_PAUSE_AFTER = 100_000  # numbers in one pass


@dataclass(frozen=True, eq=False)
class Sets:
    """S sets of s flows, each set on one RB. A power is a share of its limit, as (hop, flow, set)."""

    noise: Floats  # (2, s, S) over the flow's own signal at its limit
    cross: Floats  # (2, s, s, S) what flow i hears of flow j at its limit, likewise
    value: Floats  # (s, S), as are the next four
    weight: Floats
    owed_bps: Floats
    owed_sinr: Floats  # which carries that
    direct: Bools | None  # None where no flow is
    curve: Curve

    def heard(self, power: Floats) -> Floats:
        """Noise and interference, so that SINR = power / heard."""
        heard: Floats = self.noise + np.einsum("hijs,hjs->his", self.cross, power)
        return heard

    def worth_bps(self, rate_bps: Floats) -> Floats:
        """Σ (value · rate + weight · min(rate, owed)) over each set, (S,)."""
        served_bps = np.minimum(rate_bps, self.owed_bps)
        if self.curve.exact:  # a floor is met or missed, so reaching it counts on its own
            served_bps += self.curve.nat_bps * (rate_bps >= self.owed_bps)
        worth_bps: Floats = (self.value * rate_bps + self.weight * served_bps).sum(axis=0)
        return worth_bps

    def powers(self) -> Floats:
        """Those that make each set worth most, roughly.

        It starts where each flow hears as much as it is heard. Then a few times each power is multiplied by
        (what a rise gains its flow / what it costs the others) ^ step.
        """
        ceiling, direct = self.curve.least_inverse**2, self.direct
        power: Floats = np.sqrt(
            np.minimum((self.noise + self.cross.sum(axis=2)) / (self.cross.sum(axis=1) + _TINY), 1.0)
        )
        if direct is not None:
            power = np.where(direct, power.min(axis=0), power)
        for step in tuning.SNAPSHOT_POWER_STEPS if self.curve.exact else tuning.POWER_STEPS:
            heard = self.heard(power)
            squares = np.square(heard / power)
            total = squares[0] + squares[1] + ceiling
            if direct is not None:
                total = np.where(direct, squares + ceiling, total)
            inverse = np.sqrt(total)
            short = inverse * self.owed_sinr  # above 1 while the flow gets less than it is owed
            if direct is not None:
                short = np.where(direct, self.owed_sinr / (1 + 1 / inverse).prod(axis=0), short)
            gain = squares * (self._slope(inverse, short) / total)
            cost = power * np.einsum("hijs,his->hjs", self.cross, gain / heard)
            if direct is not None:  # it has one power for both halves
                gain, cost = (np.where(direct, both[0] + both[1], both) for both in (gain, cost))
            ratio = np.minimum(np.maximum(gain / (cost + _TINY), 1 / _LARGEST_RATIO), _LARGEST_RATIO)
            power = np.minimum(power * ratio**step, 1.0)
        return power

    def _slope(self, inverse: Floats, short: Floats) -> Floats:
        """Of a flow's worth against ln SINR, with the corner at `owed` made smooth."""
        of_rate = 1 / (1 + self.curve.radio.sinr_gap * inverse)
        if self.curve.exact:  # the further short, the harder it pulls, so that floors that fit are met
            pull: Floats = tuning.FLOOR_PULL * (self.weight > 0) * np.minimum(short, _LARGEST_RATIO) ** 3
            return self.value * of_rate + pull
        return (self.value + self.weight - self.weight / (1 + short * short)) * of_rate


def award(owner: Relay, offers: Offers, bidders: list[int]) -> Program[list[Outcome]]:
    """`offers` has the same number from each of the relays `bidders`, in their order."""
    curve, (count, width) = Curve(owner.radio, not owner.timing.in_time), offers.labels.shape
    each, rbs = width // len(bidders), np.arange(count)
    # From here on, an offer is known by its place, RB · C + offer.
    noise, cross = coupling(offers, np.repeat(bidders, each), owner.relay_count, owner.radio)
    noise, cross = noise.reshape(2, -1), cross.reshape(2, -1)
    value, weight, owed_bps = (offers.rows[..., column].ravel() for column in (VALUE, WEIGHT, OWED_BPS))
    terms = np.array([value, weight, owed_bps, owner.radio.sinr_for(owed_bps)])
    direct = offers.labels.ravel() % KINDS == DIRECT
    any_direct = direct.any()

    best_bps = np.full(count, _LEAST_WORTH_BPS)
    # The members of each RB's best set so far, with their powers, inverse SINRs and rates.
    in_best, kept = np.zeros(count * width, dtype=np.bool_), np.ones((5, count * width))
    places = np.arange(count * width)[None]  # (s, S)
    for size in range(1, len(bidders) + 1):
        value, weight, owed_bps, owed_sinr = terms.take(places, axis=1)
        heard = noise.take(places, axis=1), cross.take(places[:, None] * width + places % width, axis=1)
        sets = Sets(*heard, value, weight, owed_bps, owed_sinr, direct[places] if any_direct else None, curve)
        power = sets.powers() if size > 1 and owner.options.power_control else np.ones(sets.noise.shape)
        inverse = sets.heard(power) / power
        rate_bps = curve.rate_bps(inverse, sets.direct)
        worth_bps = sets.worth_bps(rate_bps)
        if size > 1:
            worth_bps *= inverse.max(axis=(0, 1)) < 1 / tuning.LEAST_SHARED_SINR
        worth_bps = worth_bps.reshape(count, -1)

        top = worth_bps.argmax(axis=1) + rbs * worth_bps.shape[1]
        better = worth_bps.take(top) > best_bps
        if not len(chosen := top[better]):
            break
        best_bps[better] = worth_bps.take(chosen)
        members = places.take(chosen, axis=1)
        in_best.reshape(count, width)[better], in_best[members] = False, True
        kept[:, members] = np.concatenate([power, inverse, rate_bps[None]]).take(chosen, axis=2)

        if size == len(bidders) or not owner.options.reuse:
            break
        places = (
            _every_two(count, len(bidders), each) if size == 1 else _grown(places, worth_bps, width, each)
        )
        if places.size * size > _PAUSE_AFTER:
            yield None
    return _outcomes(in_best.reshape(count, len(bidders), each), kept[:, in_best], curve)


def _outcomes(won: Bools, kept: Floats, curve: Curve) -> list[Outcome]:
    """No hop is left far above the flow's SINR, since more power would only risk a cap."""
    power, inverse = kept[:2], kept[2:4]
    needed = np.minimum(tuning.HEADROOM * inverse / np.maximum(inverse.max(axis=0), curve.least_inverse), 1.0)
    (rb, bidder, offer), (count, bidders, _) = won.nonzero(), won.shape
    winners, rows = np.full((bidders, count), NOBODY), np.zeros((bidders, count, OUTCOME_COLUMNS))
    winners[bidder, rb] = offer
    rows[bidder, rb, :RATE_BPS] = (power * needed).T
    rows[bidder, rb, RATE_BPS], rows[bidder, rb, SINR] = kept[4], (needed / inverse).min(axis=0)
    return [Outcome(*outcome) for outcome in zip(winners, rows, strict=True)]


@cache
def _every_two(count: int, bidders: int, each: int) -> Ints:
    bidder = np.arange(bidders * each) // each
    two = np.array(np.nonzero(bidder[:, None] < bidder))
    places: Ints = (two[:, None] + np.arange(count)[:, None] * len(bidder)).reshape(2, -1)
    return places


def _grown(places: Ints, worth: Floats, width: int, each: int) -> Ints:
    """Each RB's best sets, with each offer of a relay that is not in them yet."""
    count, sets = worth.shape
    best = np.argsort(-worth, axis=1, kind="stable")[:, : tuning.BEAM]
    kept = (best + np.arange(count)[:, None] * sets).ravel()
    absent = (places[:, kept, None] % width // each != np.arange(width) // each).all(axis=0)
    parent, offer = np.nonzero(absent)
    parent = kept[parent]
    return np.concatenate([places[:, parent], (parent // sets * width + offer)[None]])
