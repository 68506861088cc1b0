"""Step 4: an RB's owner chooses who sends on it, and how loudly. M RBs, C offers on each.

It is a beam search by the size of the set: every offer alone, every two of different relays, and from then
on the few best sets, each with every offer of a further relay. It ends when a larger set helps on no RB.
"""

from functools import cache

import numpy as np

from agents.algorithms.online import tuning
from agents.algorithms.online.offers import (
    NOBODY,
    ONE,
    OUTCOME_COLUMNS,
    OWED_BPS,
    VALUE,
    Curve,
    Offers,
    Outcome,
    coupling,
)
from agents.plugin import Program, Relay
from agents.radio import Floats, Ints

_LEAST_WORTH_BPS = 0.1
_TINY, _SMALLEST_RATIO, _LARGEST_RATIO = np.array(1e-100), np.array(1e-3), np.array(1e3)
_PAUSE_AFTER = 100_000  # numbers in one pass


class Places:
    """An offer is known by its *place*, RB · C + offer. S sets of s offers are (s, S) places, RB after RB."""

    def __init__(self, count: int, width: int, bidders: int) -> None:
        place, each = np.arange(count * width), width // bidders
        rb, offer = np.divmod(place, width)
        self.bidder_and_offer = [divmod(column, each) for column in offer.tolist()]
        self.listener = offer * len(place)  # plus the sender's place, it is an index of `Table.cross`
        self._same_rb = place.reshape(count, width)[rb]  # (place, C)
        self._other_relay = offer[:, None] // each != np.arange(width) // each  # (place, C)
        self.singles = place[None]
        twos = self.grown(self.singles)
        self.twos = twos.compress(twos[0] < twos[1], axis=1)

    def grown(self, sets: Ints) -> Ints:
        """Each set, with each offer of a relay that is not in it yet."""
        may_join = np.logical_and.reduce(self._other_relay.take(sets, axis=0))
        joining = self._same_rb.take(sets[0], axis=0)[may_join]
        return np.concatenate([sets.repeat(len(joining) // sets.shape[1], axis=1), joining[None]])


_places = cache(Places)


class Table:
    """The offers on an owner's RBs, by place."""

    def __init__(self, offers: Offers, bidders: list[int], relay_count: int, curve: Curve) -> None:
        count, width = offers.labels.shape
        self.curve, self.places = curve, _places(count, width, len(bidders))
        relay_of = np.array(bidders).repeat(width // len(bidders))
        noise, cross, self.direct = coupling(offers, relay_of, relay_count, curve.radio)
        needs = offers.columns[VALUE : OWED_BPS + 1]
        owed_square = ONE / (np.square(curve.radio.sinr_for(needs[OWED_BPS:])) + _TINY)
        self.terms = np.concatenate([noise, needs, owed_square]).reshape(6, -1)  # as `Sets` reads them
        self.cross = cross.reshape(2, -1)


class Sets:
    """S sets of s flows, each set on one RB. A power is a share of its limit, as (hop, flow, set)."""

    def __init__(self, table: Table, members: Ints, power_control: bool) -> None:
        terms = table.terms.take(members, axis=1)
        self.members, self._curve = members, table.curve  # (s, S), as is all that has no hops
        self._noise = terms[:2]  # over the flow's own signal at its limit
        self._value, self._weight = terms[2], terms[3]
        self._owed_bps, self._owed_square = terms[4], terms[5]  # SINR⁻² that carries it
        self._direct = None if table.direct is None else table.direct.take(members)
        # For each turn, what each flow hears of the one after it at its limit, over its own signal likewise.
        self._cross: list[tuple[Floats, Ints, Ints]] = []
        for after, before in _turns(len(members)):
            couples = table.places.listener.take(members) + members.take(after, axis=0)
            self._cross.append((table.cross.take(couples, axis=1), after, before))

        self.power = self._powers() if power_control else np.ones(self._noise.shape)
        self.inverse = self._heard(self.power) / self.power  # of the SINR
        self.rate_bps = self._curve.rate_bps(self.inverse, self._direct)

    def worth_bps(self) -> Floats:
        """Σ (value · rate + weight · min(rate, owed)) over each set, (S,)."""
        served_bps = np.minimum(self.rate_bps, self._owed_bps)
        if self._curve.exact:  # a floor is met or missed, so reaching it counts on its own
            served_bps += self._curve.nat_bps * (self.rate_bps >= self._owed_bps)
        worth_bps: Floats = np.add.reduce(self._value * self.rate_bps + self._weight * served_bps)
        if self._cross:
            worst = np.maximum.reduce(self.inverse.reshape(-1, len(worth_bps)))
            worth_bps[worst >= 1 / tuning.LEAST_SHARED_SINR] = 0.0
        return worth_bps

    def _heard(self, power: Floats) -> Floats:
        """Noise and interference, so that SINR = power / heard."""
        heard = self._noise
        for cross, after, _ in self._cross:
            heard = heard + cross * power.take(after, axis=1)
        return heard

    def _harm(self, price: Floats) -> Floats:
        """What each flow at its limit costs the others, if each puts this price on what it hears."""
        harm = _TINY
        for cross, _, before in self._cross:
            harm = harm + (cross * price).take(before, axis=1)
        return harm

    def _powers(self) -> Floats:
        """Those that make each set worth most, roughly.

        It starts where each flow hears as much as it is heard. Then a few times each power is multiplied by
        (what a rise gains its flow / what it costs the others) ^ step.
        """
        curve, direct, heard = self._curve, self._direct, self._noise
        for cross, _, _ in self._cross:
            heard = heard + cross
        power: Floats = np.sqrt(np.minimum(heard / self._harm(ONE), ONE))
        if direct is not None:
            power = np.where(direct, power.min(axis=0), power)
        for step in tuning.SNAPSHOT_POWER_STEPS if curve.exact else tuning.POWER_STEPS:
            heard = self._heard(power)
            squares = np.square(heard / power)
            total = squares[0] + squares[1] + curve.least_square
            if direct is not None:
                total = np.where(direct, squares + curve.least_square, total)
            gain = squares * self._slope(total)
            cost = power * self._harm(gain / heard)
            if direct is not None:  # it has one power for both halves
                gain, cost = (np.where(direct, both[0] + both[1], both) for both in (gain, cost))
            ratio = np.minimum(np.maximum(gain / cost, _SMALLEST_RATIO), _LARGEST_RATIO)
            power = np.minimum(power * ratio**step, ONE)
        return power

    def _slope(self, square: Floats) -> Floats:
        """Of a flow's worth against ln SINR, over `square`, its SINR⁻². The corner at `owed` is smooth."""
        inverse, owed_square = np.sqrt(square), self._owed_square
        if self._direct is not None:  # its halves share what it is owed
            both = (1 + 1 / inverse).prod(axis=0)
            owed_square = np.where(self._direct, owed_square * square * both**2, owed_square)
        damping = ONE + self._curve.gap * inverse  # the rate's own slope is 1 over this
        if self._curve.exact:  # the further short, the harder it pulls, so that floors that fit are met
            short = np.minimum(np.sqrt(square / owed_square), _LARGEST_RATIO)
            pull = tuning.FLOOR_PULL * (self._weight > 0) * short**3
            slope: Floats = (self._value / damping + pull) / square
        else:  # half of the weight counts where it gets just what it is owed
            slope = (self._value / square + self._weight / (square + owed_square)) / damping
        return slope


@cache
def _turns(size: int) -> list[tuple[Ints, Ints]]:
    """For each k from 1 to s - 1: the member that is k after each, round the set, and the one k before."""
    member = np.arange(size)
    return [((member + turn) % size, (member - turn) % size) for turn in range(1, size)]


def award(owner: Relay, curve: Curve, offers: Offers, bidders: list[int]) -> Program[list[Outcome]]:
    """`offers` has the same number from each of the relays `bidders`, in their order."""
    table, count, options = Table(offers, bidders, owner.relay_count, curve), len(offers.rbs), owner.options
    best: dict[int, tuple[Sets, int]] = {}  # by RB
    best_bps, members = [_LEAST_WORTH_BPS] * count, table.places.singles
    for size in range(1, len(bidders) + 1):
        sets = Sets(table, members, size > 1 and options.power_control)
        worth_bps, helped = sets.worth_bps().reshape(count, -1), False
        per_rb = worth_bps.shape[1]
        for rb, top in enumerate(worth_bps.argmax(axis=1).tolist()):
            if (top_bps := worth_bps.item(rb, top)) > best_bps[rb]:
                best[rb], best_bps[rb], helped = (sets, rb * per_rb + top), top_bps, True
        if not helped or size == len(bidders) or not options.reuse:
            break
        if size == 1:
            members = table.places.twos
        else:
            beam = (-worth_bps).argsort(kind="stable")[:, : tuning.BEAM].tolist()
            kept = [rb * per_rb + top for rb, tops in enumerate(beam) for top in tops]
            members = table.places.grown(members.take(kept, axis=1))
        if members.size * size > _PAUSE_AFTER:
            yield None
    outcomes = [Outcome(offers.rbs, [NOBODY] * count, np.zeros((count, OUTCOME_COLUMNS))) for _ in bidders]
    _announce(best, table, outcomes)
    return outcomes


def _announce(best: dict[int, tuple[Sets, int]], table: Table, outcomes: list[Outcome]) -> None:
    """No hop is left far above the flow's SINR, since more power would only risk a cap."""
    for rb, (sets, at) in best.items():
        for member in range(len(sets.members)):
            bidder, offer = table.places.bidder_and_offer[sets.members.item(member, at)]
            ue_power, relay_power = sets.power.item(0, member, at), sets.power.item(1, member, at)
            first, second = sets.inverse.item(0, member, at), sets.inverse.item(1, member, at)
            least = max(first, second, table.curve.least_inverse) / tuning.HEADROOM  # that a hop may have
            if first < least:
                ue_power, first = ue_power * first / least, least
            if second < least:
                relay_power, second = relay_power * second / least, least
            outcome, sinr = outcomes[bidder], 1 / (first if first > second else second)
            outcome.winners[rb] = offer
            outcome.rows[rb] = ue_power, relay_power, sets.rate_bps.item(member, at), sinr
