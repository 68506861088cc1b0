"""Which floors a relay's RBs and power budget can hold, without interference. U flows.

A part of the budget is spread evenly over the RBs. The rest is a pool for flows whose second hop is weak.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from agents.algorithms.joint.solo import Solo
from agents.radio import Floats, Ints

_PORTIONS = np.append(0, np.geomspace(1 / 64, 1, 40))  # of the pool, for one flow
_POOL_PRICES = (1, 1 / 4, 4)  # of the whole pool, where all the RBs together cost 1
_MOST_SURPLUS = 4  # times the pool power that a floor needs, which it may get against interference


@dataclass(frozen=True, eq=False)
class Admission:
    anchors: Ints  # (U,) the fewest for each admitted floor, else 0
    extra_w: Floats  # (U,) from the pool, over all of a flow's anchors

    @property
    def floors(self) -> int:
        return int(np.count_nonzero(self.anchors))


def admit(solo: Solo) -> Admission:
    """The most floors. Half of the budget is pooled if that saves anchors, and more only for more floors."""
    best = next(_admissions(solo, pooled=0))
    most = min(int(np.count_nonzero(solo.floor_bps)), solo.usable_rbs)
    if best.floors < most or best.anchors.sum() > most:
        best = max(
            best, *_admissions(solo, pooled=1 / 2), key=lambda each: (each.floors, -each.anchors.sum())
        )
    if best.floors < most:
        best = max(best, *_admissions(solo, pooled=63 / 64), key=lambda each: each.floors)
    return best


def _admissions(solo: Solo, pooled: float) -> Iterator[Admission]:
    """For each price of the pool, the cheapest floors that fit."""
    budget_w, rbs = solo.radio.relay_power_w, max(1, solo.usable_rbs)
    even_w, pool_w = budget_w * (1 - pooled) / rbs, budget_w * pooled
    portions = _PORTIONS if pooled else _PORTIONS[:1]
    needs = np.full((len(solo.floor_bps), len(portions)), np.inf)  # anchors, by flow and portion
    needs[easy := solo.is_easy(even_w)] = 1
    for flow in np.flatnonzero((solo.floor_bps > 0) & ~easy).tolist():
        needs[flow] = solo.fewest_anchors(flow, even_w, pool_w * portions)
    for price in _POOL_PRICES:
        cost = needs / rbs + price * portions
        anchors, taken = np.zeros(len(needs), dtype=np.int64), np.zeros(len(needs))
        for flow in np.lexsort((~easy, cost.min(axis=1))):
            fits = (needs[flow] <= rbs - anchors.sum()) & (portions <= 1 - taken.sum())
            if fits.any():
                way = np.where(fits, cost[flow], np.inf).argmin()
                anchors[flow], taken[flow] = needs[flow, way], portions[way]
        yield Admission(anchors, pool_w * taken / max(taken.sum(), 1 / _MOST_SURPLUS))
