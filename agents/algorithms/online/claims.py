"""Step 4, first half: a relay spreads its urgent flows over the RBs. U flows, N RBs."""

import heapq
from dataclasses import dataclass

import numpy as np

from agents.algorithms.online.offers import (
    CELLULAR,
    KINDS,
    NOBODY,
    OWED_BPS,
    WEIGHT,
    Offers,
    Prospects,
    bps_per_nat,
)
from agents.algorithms.online.queues import weight
from agents.plugin import Relay
from agents.radio import Floats, Ints

# What a flow's liking for an RB gains, in nats: by chance, so that ties do not all fall alike, and for an RB
# that its relay owns, when it cannot wait for another round. No other relay's flow prefers that one.
_DITHER, _HOME = 0.3, 6.0
_SHARING, _SHARING_IN_SNAPSHOT = 0.3, 3.0  # how much it counts that the flow could share the RB
_LIKELY_SHARE = 0.8  # of its rate alone, which a claim is expected to bring
_USUAL_FLOOR_BPS_PER_HZ = 0.7
_FLOOR_MARGIN = 1.03  # in a snapshot, for the rounding of the messages
_SECOND_CHANCE = 0.3
_LEAST_RATE_BPS = 1.0
_SLACK = 1e-6


@dataclass(frozen=True, eq=False)
class Needs:
    """In a snapshot each wait is 1 and so is the hold, so that a flow is owed its floor."""

    floor_bps: Floats  # (U,) 0 for a flow that is given up
    wait: Floats  # (U,) at the next landing, if it gets nothing now
    hold: float  # how long a grant holds, in deadlines


class Claims:
    """At most one urgent flow for each RB."""

    def __init__(self, relay: Relay, prospects: Prospects, price_bps: Floats, alone: bool) -> None:
        """`price_bps`, (N,), is the rate that a claim must outbid. A relay that is `alone` shares no RB."""
        self.way = np.full(len(price_bps), NOBODY)
        self.weight, self.owed_bps = np.zeros((2, len(price_bps)))
        self._exact, self._nat_bps = not relay.timing.in_time, bps_per_nat(relay.radio)
        self._usual_bps = _USUAL_FLOOR_BPS_PER_HZ * relay.radio.rb_bandwidth_hz
        rate_bps, self._way_of = prospects.best_by_flow(prospects.rate_bps)
        self._rates_bps, self._shared_bps = rate_bps.tolist(), prospects.shared_rate_bps[: len(rate_bps)]
        own_best_bps, best_bps = rate_bps.max(axis=0), np.maximum(rate_bps.max(axis=1), _LEAST_RATE_BPS)
        self._slowness = (np.maximum(price_bps, own_best_bps).sum() / len(price_bps) / best_bps).tolist()
        # (U, N). Relays that all avoided the dearest RBs would meet on the cheapest, so only a lone one does.
        self.liking_bps = rate_bps + _DITHER * self._nat_bps * relay.random.random(rate_bps.shape)
        if alone:
            self.liking_bps -= own_best_bps
        else:
            self.liking_bps += (_SHARING_IN_SNAPSHOT if self._exact else _SHARING) * self._shared_bps

    def add(self, needs: Needs, rbs: list[int], home: slice = slice(0), scale: Floats | float = 1.0) -> None:
        """The flow that would pay most for an RB takes the one of `rbs` that it likes best, and so on."""
        liking_bps = self.liking_bps.copy()
        liking_bps[needs.wait > 1 - _SLACK, home] += _HOME * self._nat_bps
        choices = np.argsort(-liking_bps, axis=1, kind="stable").tolist()
        floors_bps, free = needs.floor_bps.tolist(), set(rbs)
        turns = self._turns_in_snapshot(needs, len(rbs)) if self._exact else None
        scales = (scale * np.ones(len(floors_bps))).tolist()
        heap: list[tuple[float, int, float, float]] = []

        def line_up(flow: int, wait: float) -> None:
            if floors_bps[flow] and wait > _SLACK:
                slowness = self._slowness[flow]
                if worth := weight(1.0 if turns else wait, slowness, floors_bps[flow] / self._usual_bps):
                    heapq.heappush(heap, (turns[flow] if turns else -worth / slowness, flow, wait, worth))

        for flow, wait in enumerate(needs.wait.tolist()):
            line_up(flow, wait)
        while heap and free:
            _, flow, wait, worth = heapq.heappop(heap)
            rates_bps, per_wait_bps = self._rates_bps[flow], floors_bps[flow] / needs.hold
            rb = next((rb for rb in choices[flow] if rb in free and rates_bps[rb] > _LEAST_RATE_BPS), None)
            if rb is None:
                continue
            free.remove(rb)
            owed_bps = wait * per_wait_bps
            likely_bps = min(owed_bps, _LIKELY_SHARE * rates_bps[rb])
            self.way[rb], self.weight[rb] = self._way_of[flow, rb], worth * scales[flow]
            self.owed_bps[rb] = likely_bps * _FLOOR_MARGIN if self._exact else owed_bps
            line_up(flow, wait - likely_bps / per_wait_bps)

    def add_second_chances(self, needs: Needs) -> None:
        """A snapshot has no later round for another try, so weaker claims fill the RBs that are left."""
        scale, before = 1.0, None
        while (free := np.flatnonzero(self.way == NOBODY).tolist()) and free != before:
            scale, before = scale * _SECOND_CHANCE, free
            self.add(needs, free, scale=scale)

    def _turns_in_snapshot(self, needs: Needs, rbs: int) -> list[float]:
        """The flows that are hardest to place go first, unless there are too few RBs for all."""
        ease = self._shared_bps.mean(axis=1) - needs.floor_bps
        cost = needs.floor_bps * self._slowness
        taken = np.ceil(needs.wait * needs.floor_bps / (_LIKELY_SHARE * np.max(self._rates_bps, axis=1) + 1))
        turns: list[float] = (ease if taken.clip(0).sum() <= rbs else cost).tolist()
        return turns


# Step 4, second half: which of its flows a relay offers for each RB. V ways, N RBs, K offers on each.


def shortlist(prospects: Prospects, claims: Claims, quiet: bool, direct: bool) -> tuple[Ints, Offers]:
    """The ways that it offers on each RB, (N, K), and those offers. The first is the claim, if there is one.

    Then come the fastest way, the two that would best share the RB, and the fastest direct link.
    """
    rate_bps, shared_bps = prospects.rate_bps, prospects.shared_rate_bps
    scores = [rate_bps]
    if quiet:  # cellular flows do not disturb each other's second hop
        scores += [shared_bps, shared_bps * (prospects.labels % KINDS == CELLULAR)[:, None]]
    if direct:
        scores.append(rate_bps * prospects.direct[:, None])
    rbs, claimed = np.arange(rate_bps.shape[1]), claims.way != NOBODY
    unused = np.ones(rate_bps.shape)
    unused[claims.way[claimed], claimed] = 0
    picks = []
    for score in [*scores, rate_bps + shared_bps]:
        picks.append((score * unused).argmax(axis=0))
        unused[picks[-1], rbs] = 0
    ways = np.array([np.where(claimed, claims.way, picks[-1]), *picks[:-1]]).T
    rows = prospects.rows[ways, rbs[:, None]]
    rows[:, 0, WEIGHT], rows[:, 0, OWED_BPS] = claims.weight, claims.owed_bps
    return ways, Offers(prospects.labels[ways], rows)
