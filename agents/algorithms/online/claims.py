"""Step 3: a relay spreads its urgent flows over the RBs, and picks its offers. U flows, V ways, N RBs."""

import heapq
from typing import NamedTuple

import numpy as np

from agents.algorithms.online import tuning
from agents.algorithms.online.offers import (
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
_LOST_NATS = 100.0  # more than any RB carries, so that a flow tries every other before one where it has lost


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
    return tuning.MILD_WEIGHT * slowness * wait**2 + tuning.STEEP_WEIGHT / floors * wait**tuning.STEEPNESS


class Claims:
    """At most one urgent flow for each RB."""

    def __init__(self, prospects: Prospects, needs: Needs, curve: Curve, home: slice | None) -> None:
        """`home` has the RBs that no other relay's flows prefer. It is None for a relay that shares no RB."""
        self.prospects, self._curve = prospects, curve
        rate_bps, self._way_of = prospects.best_ways
        self._needs = self._left = needs  # `_left` is what the claims that have won do not cover
        self._way = np.full(rate_bps.shape[1], NOBODY)
        self._weight, self._owed_bps = np.zeros((2, rate_bps.shape[1]))
        self._raised = np.ones(len(rate_bps))
        self._rates_bps, self._shared_bps = rate_bps.tolist(), prospects.shared_rate_bps[: len(rate_bps)]
        fast_bps = curve.radio.rate_bps(np.array(tuning.FAST_SINR))
        self._slowness = np.maximum(fast_bps / (rate_bps.max(axis=1) + _LEAST_RATE_BPS), 1.0).tolist()
        if home is None:  # it likes an RB on which the cell loses little by serving it
            self._liking_bps = rate_bps - rate_bps.max(axis=0)
        else:
            sharing = tuning.SNAPSHOT_SHARING if curve.exact else tuning.SHARING
            home_nats = tuning.SNAPSHOT_HOME_NATS if curve.exact else tuning.HOME_NATS
            self._liking_bps = rate_bps + sharing * self._shared_bps
            self._liking_bps[:, home] += home_nats * curve.nat_bps

    def add(self, rbs: list[int]) -> None:
        """The flow that would pay most for an RB takes the one of `rbs` that it likes best, and so on."""
        needs, exact, ways = self._left, self._curve.exact, self._way.tolist()
        choices = np.argsort(-self._liking_bps, axis=1, kind="stable").tolist()
        free = {rb for rb in rbs if ways[rb] == NOBODY}
        turns = self._turns_in_snapshot(len(free)) if exact else None
        usual_bps = tuning.USUAL_FLOOR_BPS_PER_HZ * self._curve.radio.rb_bandwidth_hz
        floors = [floor_bps / usual_bps or 1.0 for floor_bps in needs.floor_bps.tolist()]
        raised, value = self._raised.tolist(), needs.value.tolist()
        heap: list[tuple[float, int, float, float, float]] = []

        def line_up(flow: int, wait: float, owed_bps: float) -> None:
            slowness = self._slowness[flow]
            urgent = weight(float(wait > 0) if exact else wait, slowness, floors[flow])
            if (worth := urgent * raised[flow] + value[flow]) and owed_bps > _LEAST_RATE_BPS:
                turn = turns[flow] if turns else -worth / slowness
                heapq.heappush(heap, (turn, flow, wait, owed_bps, worth))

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
            self._way[rb], self._weight[rb] = self._way_of[flow, rb], worth
            self._owed_bps[rb] = likely_bps if exact else owed_bps
            line_up(flow, wait * (1 - likely_bps / owed_bps), owed_bps - likely_bps)

    def withdraw_lost(self, outcome: Outcome) -> int:
        """After an award, before a further pass. Returns how many flows are still owed something."""
        needs, got_bps, flows = self._needs, outcome.rows[:, RATE_BPS], self.prospects.flow_of[self._way]
        won = self._way == outcome.winners
        if self._curve.exact:
            won &= got_bps >= self._owed_bps * (1 - _SLACK)
        lost = (self._way != NOBODY) & ~won
        self._liking_bps[flows[lost], lost] -= _LOST_NATS * self._curve.nat_bps
        self._way[lost], self._weight[lost] = NOBODY, 0.0
        served_bps = np.bincount(flows, got_bps * (self._way != NOBODY), len(needs.wait))
        left_bps = np.maximum(needs.owed_bps - served_bps, 0.0)
        wait = needs.wait * left_bps / np.maximum(needs.owed_bps, _SLACK)
        self._left = needs._replace(owed_bps=left_bps, wait=wait)
        if self._curve.exact:
            self._raised[left_bps > 0] *= tuning.RAISE
        return int(np.count_nonzero(left_bps * (needs.wait + needs.value)))

    def offers(self, quiet: bool, direct: bool) -> tuple[Ints, Offers]:
        """The ways that it offers on each RB, (N, K), and those offers. The first is the claim, if any.

        Then come the way that is worth most alone, the one that would best share the RB, and the best direct
        link.
        """
        prospects = self.prospects
        value = prospects.rows[..., VALUE]
        worth, shared = prospects.rate_bps * value, prospects.shared_rate_bps * value
        scores = [worth, shared] if quiet else [worth]
        if direct:
            scores.append(worth * prospects.direct[:, None])
        rbs, claimed = np.arange(len(self._way)), self._way != NOBODY
        unused = np.ones(worth.shape)
        unused[self._way[claimed], claimed] = 0
        picks = []
        for score in [*scores, worth + shared]:
            picks.append((score * unused).argmax(axis=0))
            unused[picks[-1], rbs] = 0
        ways = np.array([np.where(claimed, self._way, picks[-1]), *picks[:-1]]).T
        rows = prospects.rows[ways, rbs[:, None]]
        rows[:, 0, WEIGHT], rows[:, 0, OWED_BPS] = self._weight, self._owed_bps
        return ways, Offers(prospects.labels[ways], rows)

    def _turns_in_snapshot(self, rbs: int) -> list[float]:
        """The flows that are hardest to place go first, unless there are too few RBs for all."""
        needs = self._left
        rbs_needed = needs.owed_bps / (tuning.LIKELY_SHARE * np.max(self._rates_bps, axis=1) + 1)
        ease = self._shared_bps.mean(axis=1) - needs.floor_bps
        turns: list[float] = (ease if np.ceil(rbs_needed).sum() <= rbs else rbs_needed).tolist()
        return turns
