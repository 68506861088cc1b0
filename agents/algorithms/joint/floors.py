"""A relay's plan for its floors: which it admits, over how many anchors, and at what powers. U flows, N RBs.

The plan knows nothing of interference. A part of the relay's budget is spread evenly over the RBs, and the
rest is a pool for flows whose second hop is weak. See "Floors" in docs/joint-algorithm.md.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from agents.algorithms.staircase import carried_bps, for_floors
from agents.radio import Bools, Floats, Ints
from agents.round.agent import Relay

_FLOOR_MARGIN = 1 + 1e-5
_LARGEST_USUAL_SHARE = 1 / 3  # of a UE's budget, on one RB
_COMFORT = 0.8  # of its Shannon rate alone on an RB, what an anchor should ask for at most
_COUNTS_TRIED = 64  # numbers of anchors: all of the small ones, and then ever fewer
_PORTIONS = np.append(0, np.geomspace(1 / 64, 1, 40))  # of the pool, for one flow
_POOL_PRICES = (1, 1 / 4, 4)  # of the whole pool, where all the RBs together cost 1
_MOST_SURPLUS = 4  # times the pool power that a floor needs, which it may get against interference
_OUT_OF_REACH_SINR = 1e30


class Solo:
    """What each flow could carry with the RBs to itself."""

    def __init__(self, relay: Relay) -> None:
        flows, self.radio = relay.flows, for_floors(relay.radio)
        radio, blocks = self.radio, self.radio.resource_blocks
        self.ue_cap_w, self.relay_cap_w = flows.ue_cap_w, relay.cap_w
        self._first = flows.uplink_gain[:, relay.index] / radio.noise_w  # SINR per W, (U, N)
        self._second = flows.downlink_gain[:, relay.index] / radio.noise_w
        # Neither a dead hop, nor a cap that is as good as one, nor a lost UE.
        self.usable: Bools = self.sinr(slice(None), radio.ue_power_w, radio.relay_power_w) >= radio.least_sinr
        self.usable &= np.isin(np.arange(len(flows)), relay.live_ues)[:, None]
        self.usable_rbs = int(np.count_nonzero(self.usable.any(axis=0)))
        carrying = self.usable.any(axis=1)
        self.floor_bps: Floats = flows.required_bps * carrying
        # A strong UE ends up with several RBs, N / U or more.
        share = max(1 / blocks, min(_LARGEST_USUAL_SHARE, np.count_nonzero(carrying) / blocks))
        self.usual_ue_w = radio.ue_power_w * share

    def sinr(self, flows: int | slice, ue_w: Floats | float, relay_w: Floats | float) -> Floats:
        """The end-to-end SINR on each RB, (..., N), at these powers or the caps."""
        first = np.minimum(ue_w, self.ue_cap_w[flows]) * self._first[flows]
        sinr: Floats = np.minimum(first, np.minimum(relay_w, self.relay_cap_w) * self._second[flows])
        return sinr

    def anchor_sinr(self, part_bps: Floats) -> Floats:
        """The SINR that an anchor asks for, to carry its part of a floor; any shape."""
        radio = self.radio
        sinr: Floats = np.maximum(radio.sinr_for(part_bps), radio.least_sinr * (part_bps > 0))
        sinr *= _FLOOR_MARGIN
        return np.minimum(sinr, radio.max_sinr)

    def is_easy(self, relay_w: float) -> Bools:
        """The floors, (U,), that one RB carries in comfort at the usual powers."""
        best_sinr = self.sinr(slice(None), self.usual_ue_w, relay_w).max(axis=1)
        return (self.floor_bps > 0) & self._carries(self._in_comfort(best_sinr), self.floor_bps)

    def fewest_anchors(self, flow: int, even_w: float, extra_w: Floats) -> Floats:
        """How many of its best RBs a floor needs, for each of the relay's extra powers, (E,); inf if none do.

        The UE's budget and the extra power are spread evenly over those RBs.
        """
        blocks = self.radio.resource_blocks
        counts = np.unique(np.geomspace(1, blocks, _COUNTS_TRIED).round())[:, None]
        sinr = self.sinr(flow, self.radio.ue_power_w / counts, even_w + extra_w[:, None, None] / counts)
        falling_bps = np.sort(self.radio.rate_bps(sinr * self.usable[flow]))[..., ::-1]
        total_bps = carried_bps(self.radio, falling_bps).sum(axis=2, where=np.arange(1, blocks + 1) == counts)
        fewest: Floats = np.where(self._carries(total_bps, self.floor_bps[flow]), counts.T, np.inf).min(
            axis=1
        )
        return fewest

    def equal_parts(
        self, flow: int, counts: range, even_w: float, extra_w: float
    ) -> tuple[int, float] | None:
        """The fewest anchors of equal parts, in comfort if that can be, and the UE's power on each."""
        budget_w = self.radio.ue_power_w
        for rate_bps in (self._in_comfort, self.radio.rate_bps):
            for count in counts:
                for ue_w in (min(self.usual_ue_w, budget_w / count), budget_w / count):
                    weakest = np.sort(self.sinr(flow, ue_w, even_w + extra_w / count))[-count]
                    if self._carries(count * rate_bps(weakest), self.floor_bps[flow]):
                        return count, ue_w
        return None

    def _in_comfort(self, sinr: Floats) -> Floats:
        """The rate that leaves room for interference. SINR beyond the ceiling is such room."""
        return self.radio.rate_bps((1 + sinr) ** _COMFORT - 1)

    @staticmethod
    def _carries(rate_bps: Floats, floor_bps: Floats) -> Bools:
        return rate_bps >= floor_bps * (1 - 1e-9)  # a floor may be the ceiling exactly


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


@dataclass(frozen=True, eq=False)
class Split:
    kappa: Ints  # (U,) the anchors that carry the floor; 0 for no floor, or one that is not sought
    anchor_sinr: Floats  # (U, N)
    ue_limit_w: Floats  # (U, N)
    relay_limit_w: Floats  # (U, N)
    most_anchors: Ints  # (U,) so many, each at its limits, stay within both budgets
    fitting: int  # how many floors the relay's RBs and budget hold


def split_floors(solo: Solo) -> Split:
    radio, (count, blocks) = solo.radio, solo.usable.shape
    admission = admit(solo)
    even_w = (radio.relay_power_w - admission.extra_w.sum()) / max(1, solo.usable_rbs)

    # Every floor that fits one RB is sought, even beyond N of them: max-sum chooses better than a plan.
    easy = solo.is_easy(even_w)
    kappa, spare_rbs = easy.astype(np.int64), solo.usable_rbs - admission.anchors.sum()
    part_bps = np.tile(solo.floor_bps[:, None] * easy[:, None], blocks)
    ue_w, relay_w = np.full(count, solo.usual_ue_w), np.full(count, even_w)
    for flow in np.flatnonzero((admission.anchors > 0) & ~easy).tolist():
        fewest, extra_w = admission.anchors[flow], admission.extra_w[flow]
        equal = solo.equal_parts(flow, range(fewest, fewest + min(fewest, spare_rbs) + 1), even_w, extra_w)
        kappa[flow], ue_w[flow] = equal or (fewest, radio.ue_power_w / fewest)
        relay_w[flow] += extra_w / kappa[flow]
        spare_rbs -= kappa[flow] - fewest
        if equal:
            part_bps[flow] = solo.floor_bps[flow] / kappa[flow]
        else:
            rate_bps = radio.rate_bps(solo.sinr(flow, ue_w[flow], relay_w[flow]))
            best = np.argsort(-rate_bps, kind="stable")[:fewest]
            part_bps[flow] = np.nan
            part_bps[flow, best] = solo.floor_bps[flow] * rate_bps[best] / rate_bps[best].sum()

    ue_limit_w = np.minimum(solo.ue_cap_w, ue_w[:, None])
    within_budget = np.sort(ue_limit_w)[:, ::-1].cumsum(axis=1) <= radio.ue_power_w * (1 + 1e-9)
    return Split(
        kappa=kappa,
        anchor_sinr=np.where(np.isnan(part_bps), _OUT_OF_REACH_SINR, solo.anchor_sinr(part_bps)),
        ue_limit_w=ue_limit_w,
        relay_limit_w=np.minimum(solo.relay_cap_w, relay_w[:, None]),
        most_anchors=np.where(relay_w > even_w, kappa, within_budget.sum(axis=1)),
        fitting=admission.floors,
    )
