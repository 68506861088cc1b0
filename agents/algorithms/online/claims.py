"""Step 3: a relay spreads its urgent flows over the RBs, and picks its offers. U flows, V ways, N RBs."""

import heapq
from typing import NamedTuple

import numpy as np

from agents.algorithms.online import tuning
from agents.algorithms.online.offers import (
    CELLULAR,
    KINDS,
    NOBODY,
    OWED_BPS,
    RATE_BPS,
    VALUE,
    WEIGHT,
    Curve,
    Offers,
    Outcome,
    Prospects,
)
from agents.radio import Floats, Ints

_LEAST_RATE_BPS = 1.0
_SLACK = 1e-6


class Needs(NamedTuple):
    """(U,) each. In a snapshot a flow is owed its floor, and its wait is 1."""

    owed_bps: Floats  # the rate that would clear its backlog in the coming hold
    wait: Floats  # 0 for a flow that is given up
    floor_bps: Floats
    value: Floats  # of any bit of its backlog. Its offers have that of a bit beyond.


def weight(wait: float, slowness: float, floors: float) -> float:
    """What a bit that is owed counts for, beyond any other bit.

    The mild term lets a flow take an RB when that costs little, so it grows with the flow's `slowness`
    against those that it must outbid. The steep one prevents a late bit, and favours the flows that need
    least: `floors` is its floor over the usual one.
    """
    urgency = max(wait - tuning.CALM_WAIT, 0.0) / (1 - tuning.CALM_WAIT)
    return (
        tuning.MILD_WEIGHT * slowness * urgency**2 + tuning.STEEP_WEIGHT / floors * urgency**tuning.STEEPNESS
    )


class Claims:
    """At most one urgent flow for each RB."""

    def __init__(self, prospects: Prospects, needs: Needs, curve: Curve, dither: Floats, alone: bool) -> None:
        """`dither`, (U, N), is uniform in [0, 1). A relay that is `alone` shares no RB."""
        self.prospects, self._curve = prospects, curve
        rate_bps, self._way_of = prospects.best_ways
        self._needs = self._left = needs  # `_left` is what the claims that have won do not cover
        self.way = np.full(rate_bps.shape[1], NOBODY)
        self._weight, self._owed_bps = np.zeros((2, rate_bps.shape[1]))
        self._scale = np.ones(len(rate_bps))
        self._rates_bps, self._shared_bps = rate_bps.tolist(), prospects.shared_rate_bps[: len(rate_bps)]
        own_best_bps = rate_bps.max(axis=0)
        self._slowness = (
            own_best_bps.sum() / len(own_best_bps) / np.maximum(rate_bps.max(axis=1), _LEAST_RATE_BPS)
            + _SLACK
        )
        self._slowness **= tuning.SLOW
        # What a flow's liking for an RB gains by chance, so that ties do not all fall alike.
        self._liking_bps = rate_bps + tuning.DITHER_NATS * curve.nat_bps * dither
        if (
            alone
        ):  # relays that all avoided the dearest RBs would meet on the cheapest, so only a lone one does
            self._liking_bps -= own_best_bps
        else:
            self._liking_bps += (
                tuning.SNAPSHOT_SHARING if curve.exact else tuning.SHARING
            ) * self._shared_bps

    def add(self, rbs: list[int], home: slice = slice(0), crowd: Floats | None = None) -> None:
        """The flow that would pay most for an RB takes the free one of `rbs` that it likes best, and so on.

        A flow that cannot wait for another round prefers the RBs of its `home`, which its own relay awards
        and no other relay's flow prefers. All shun those with a `crowd`, (N,), of other claims.
        """
        needs, exact, nat_bps = self._left, self._curve.exact, self._curve.nat_bps
        liking_bps = self._liking_bps - (0.0 if crowd is None else tuning.CROWDED_NATS * nat_bps * crowd)
        liking_bps[needs.wait > 1 - _SLACK, home] += tuning.HOME_NATS * nat_bps
        choices, ways = np.argsort(-liking_bps, axis=1, kind="stable").tolist(), self.way.tolist()
        free = {rb for rb in rbs if ways[rb] == NOBODY}
        turns = self._turns_in_snapshot(len(free)) if exact else None
        usual_bps = tuning.USUAL_FLOOR_BPS_PER_HZ * self._curve.radio.rb_bandwidth_hz
        floors = [floor_bps / usual_bps or 1.0 for floor_bps in needs.floor_bps.tolist()]
        slowness, scale, value = self._slowness.tolist(), self._scale.tolist(), needs.value.tolist()
        heap: list[tuple[float, int, float, float, float]] = []

        def line_up(flow: int, wait: float, owed_bps: float) -> None:
            urgent = weight(float(wait > 0) if exact else wait, slowness[flow], floors[flow])
            if (worth := urgent * scale[flow] + value[flow]) and owed_bps > _LEAST_RATE_BPS:
                heapq.heappush(
                    heap, (turns[flow] if turns else -worth / slowness[flow], flow, wait, owed_bps, worth)
                )

        for flow, need in enumerate(zip(needs.wait.tolist(), needs.owed_bps.tolist(), strict=True)):
            line_up(flow, *need)
        while heap and free:
            _, flow, wait, owed_bps, worth = heapq.heappop(heap)
            rates_bps = self._rates_bps[flow]
            rb = next((rb for rb in choices[flow] if rb in free and rates_bps[rb] > _LEAST_RATE_BPS), None)
            if rb is None:
                continue
            free.remove(rb)
            likely_bps = min(owed_bps, tuning.LIKELY_SHARE * rates_bps[rb])
            self.way[rb], self._weight[rb] = self._way_of[flow, rb], worth
            self._owed_bps[rb] = likely_bps if exact else owed_bps
            line_up(flow, wait * (1 - likely_bps / owed_bps), owed_bps - likely_bps)

    def withdraw_lost(self, outcome: Outcome) -> int:
        """After an award, before a further pass. Returns how many flows are still owed something."""
        needs, got_bps, flows = self._needs, outcome.rows[:, RATE_BPS], self.prospects.flow_of[self.way]
        won = self.way == outcome.winners
        if self._curve.exact:
            won &= got_bps >= self._owed_bps * (1 - _SLACK)
        lost = (self.way != NOBODY) & ~won
        self._liking_bps[flows[lost], lost] -= 2 * tuning.HOME_NATS * self._curve.nat_bps
        self.way[lost], self._weight[lost] = NOBODY, 0.0
        left_bps = np.maximum(
            needs.owed_bps - np.bincount(flows, got_bps * (self.way != NOBODY), len(needs.wait)), 0
        )
        self._left = needs._replace(
            owed_bps=left_bps, wait=needs.wait * left_bps / np.maximum(needs.owed_bps, _SLACK)
        )
        if self._curve.exact:
            self._scale[left_bps > 0] *= tuning.RAISE
        return int(np.count_nonzero(left_bps * (needs.wait + needs.value)))

    def offers(self, quiet: bool, direct: bool) -> tuple[Ints, Offers]:
        """The ways that it offers on each RB, (N, K), and those offers. The first is the claim, if any.

        Then come the way that is worth most alone, the two that would best share the RB, and the best direct
        link.
        """
        prospects = self.prospects
        value = prospects.rows[..., VALUE]
        worth, shared = prospects.rate_bps * value, prospects.shared_rate_bps * value
        scores = [worth]
        if quiet:  # cellular flows hardly disturb each other's second hop
            scores += [shared, shared * (prospects.labels % KINDS == CELLULAR)[:, None]][: tuning.QUIET]
        if direct:
            scores.append(worth * prospects.direct[:, None])
        rbs, claimed = np.arange(len(self.way)), self.way != NOBODY
        unused = np.ones(worth.shape)
        unused[self.way[claimed], claimed] = 0
        picks = []
        for score in [*scores, worth + shared]:
            picks.append((score * unused).argmax(axis=0))
            unused[picks[-1], rbs] = 0
        ways = np.array([np.where(claimed, self.way, picks[-1]), *picks[:-1]]).T
        rows = prospects.rows[ways, rbs[:, None]]
        rows[:, 0, WEIGHT], rows[:, 0, OWED_BPS] = self._weight, self._owed_bps
        return ways, Offers(prospects.labels[ways], rows)

    def _turns_in_snapshot(self, rbs: int) -> list[float]:
        """The flows that are hardest to place go first, unless there are too few RBs for all."""
        needs = self._left
        ease, cost = self._shared_bps.mean(axis=1) - needs.floor_bps, needs.floor_bps * self._slowness
        taken = np.ceil(needs.owed_bps / (tuning.LIKELY_SHARE * np.max(self._rates_bps, axis=1) + 1))
        turns: list[float] = (ease if taken.sum() <= rbs else cost).tolist()
        return turns
