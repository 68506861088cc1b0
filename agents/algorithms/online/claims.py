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
from agents.radio import Ints

_LEAST_RATE_BPS = 1.0
_SLACK = 1e-6
_LOST_NATS = 100.0  # more than any RB carries, so that a flow tries every other before one where it has lost


class Needs(NamedTuple):
    """(U,) each. In a snapshot a flow is owed its floor, and its wait is 1."""

    owed_bps: list[float]  # the rate that would clear its backlog in the coming hold
    wait: list[float]  # 0 for a flow that is given up
    floor_bps: list[float]
    value: list[float]  # of any bit of its backlog. Its offers have that of a bit beyond.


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
        rate_bps, (flows, rbs) = prospects.best_bps, prospects.best_bps.shape
        self._needs = self._left = needs  # `_left` is what the claims that have won do not cover
        self._way, self._weight, self._owed_bps = [NOBODY] * rbs, [0.0] * rbs, [0.0] * rbs
        self._raised = [1.0] * flows
        self._rates_bps: list[list[float]] = rate_bps.tolist()
        if home is None:  # it likes an RB on which the cell loses little by serving it
            self._liking_bps = rate_bps - rate_bps.max(axis=0)
        else:
            sharing = tuning.SNAPSHOT_SHARING if curve.exact else tuning.SHARING
            home_nats = tuning.SNAPSHOT_HOME_NATS if curve.exact else tuning.HOME_NATS
            self._liking_bps = rate_bps + sharing * prospects.shared_bps[:flows]
            self._liking_bps[:, home] += home_nats * curve.nat_bps

    def add(self, rbs: list[int]) -> None:
        """The flow that would pay most for an RB takes the one of `rbs` that it likes best, and so on."""
        needs, curve = self._left, self._curve
        free = [rb for rb in rbs if self._way[rb] == NOBODY]
        turns = self._turns_in_snapshot(len(free)) if curve.exact else None
        usual_bps = tuning.USUAL_FLOOR_BPS_PER_HZ * curve.radio.rb_bandwidth_hz
        slowness = [max(curve.fast_bps / (max(each) + _LEAST_RATE_BPS), 1.0) for each in self._rates_bps]
        heap: list[tuple[float, int, float, float, float]] = []

        def line_up(flow: int, wait: float, owed_bps: float) -> None:
            if owed_bps > _LEAST_RATE_BPS:
                floors = needs.floor_bps[flow] / usual_bps or 1.0
                urgent = weight(float(wait > 0) if curve.exact else wait, slowness[flow], floors)
                if worth := urgent * self._raised[flow] + needs.value[flow]:
                    turn = turns[flow] if turns else -worth / slowness[flow]
                    heapq.heappush(heap, (turn, flow, wait, owed_bps, worth))

        for flow, wait in enumerate(needs.wait):
            line_up(flow, wait, needs.owed_bps[flow])
        choices = (-self._liking_bps).argsort(kind="stable").tolist()
        while heap and free:
            _, flow, wait, owed_bps, worth = heapq.heappop(heap)
            rates_bps = self._rates_bps[flow]
            for rb in choices[flow]:
                if rb in free and rates_bps[rb] > _LEAST_RATE_BPS:
                    free.remove(rb)
                    likely_bps = min(owed_bps, tuning.LIKELY_SHARE * rates_bps[rb])
                    self._way[rb], self._weight[rb] = self.prospects.faster_way(flow, rb), worth
                    self._owed_bps[rb] = likely_bps if curve.exact else owed_bps
                    line_up(flow, wait * (1 - likely_bps / owed_bps), owed_bps - likely_bps)
                    break

    def withdraw_lost(self, outcome: Outcome) -> int:
        """After an award, before a further pass. Returns how many flows are still owed something."""
        needs, exact, served_bps = self._needs, self._curve.exact, [0.0] * self.prospects.flow_count
        for rb, winner, row in zip(outcome.rbs, outcome.winners, outcome.rows.tolist(), strict=True):
            if (way := self._way[rb]) == NOBODY:
                continue
            flow, got_bps = self.prospects.flow_of[way], row[RATE_BPS]
            if way == winner and (not exact or got_bps >= self._owed_bps[rb] * (1 - _SLACK)):
                served_bps[flow] += got_bps
            else:
                self._liking_bps[flow, rb] -= _LOST_NATS * self._curve.nat_bps
                self._way[rb], self._weight[rb] = NOBODY, 0.0
        self._left, unserved = needs._replace(owed_bps=[], wait=[]), 0
        for flow, (owed_bps, wait, _, value) in enumerate(zip(*needs, strict=True)):
            left_bps = max(owed_bps - served_bps[flow], 0.0)
            self._left.owed_bps.append(left_bps)
            self._left.wait.append(wait * left_bps / max(owed_bps, _SLACK))
            if left_bps and exact:
                self._raised[flow] *= tuning.RAISE
            unserved += left_bps * (wait + value) > 0
        return unserved

    def offers(self, quiet: bool, direct: bool) -> tuple[Ints, Offers]:
        """The ways that it offers on each RB, (N, K), and those offers. The first is the claim, if any.

        Then come the way that is worth most alone, the one that would best share the RB, and the best direct
        link.
        """
        prospects, claim = self.prospects, np.array(self._way)
        value, rbs, unclaimed = prospects.columns[VALUE], np.arange(len(claim)), claim == NOBODY
        worth, shared = prospects.rate_bps * value, prospects.shared_bps * value
        scores = [worth, shared] if quiet else [worth]
        if direct:
            scores.append(worth * (np.arange(len(worth)) >= prospects.flow_count)[:, None])
        unused = np.ones(worth.shape)
        unused[claim, rbs] = unclaimed  # which leaves an RB with no claim as it is
        picks = [claim]
        for score in scores:
            picks.append((score * unused).argmax(axis=0))
            unused[picks[-1], rbs] = 0.0
        # Where it has no claim, the first offer is the best of the rest.
        np.copyto(claim, ((worth + shared) * unused).argmax(axis=0), where=unclaimed)
        ways, every = np.array(picks).T, prospects.columns.reshape(len(prospects.columns), -1)
        columns = every.take(ways * len(rbs) + rbs[:, None], axis=1)
        columns[WEIGHT, :, 0], columns[OWED_BPS, :, 0] = self._weight, self._owed_bps
        return ways, Offers(rbs.tolist(), np.array(prospects.labels).take(ways), columns)

    def _turns_in_snapshot(self, rbs: int) -> list[float]:
        """The flows that are hardest to place go first, unless there are too few RBs for all."""
        needs, prospects = self._left, self.prospects
        rbs_needed = needs.owed_bps / (tuning.LIKELY_SHARE * prospects.best_bps.max(axis=1) + 1)
        ease = prospects.shared_bps[: prospects.flow_count].mean(axis=1) - needs.floor_bps
        turns: list[float] = (ease if np.ceil(rbs_needed).sum() <= rbs else rbs_needed).tolist()
        return turns
