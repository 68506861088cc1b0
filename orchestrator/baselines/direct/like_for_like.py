"""`direct.rules = "like-for-like"`: pairs keep both caps, and take no cellular flow's floor.

Within those rules the pairs' sum rate is as high as a local search can make it. A protected UE sends just
what keeps its part of its floor. That is affine in the pairs' powers, so the UEs' limits are linear limits on
the pairs. D pairs and N RBs; on one RB, K protected UEs and S seated pairs.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from agents.radio import LEAST_GAIN, Floats, Ints
from orchestrator.baselines.direct.underlay import SILENT, Underlay
from orchestrator.world.scoring import SLACK, floor_met

# The factors that the search tries on one pair's power: from a thousandfold down to steps of 5%.
_FACTORS = [np.logspace(-decades, decades, 25) for decades in (3, 0.25)]
_MOST_MOVES = 4  # with each set of factors
_SHORTFALL_WEIGHT = 1e6
_MOST_TRIMS = 1000
_MOST_SWEEPS = 10
_MOST_PARTNERS = 20  # that one pair tries, its best first
_LEAST_RATE_BPS = 1.0


class Seat(NamedTuple):
    """A pair on an RB."""

    pair: int  # among the D
    most_w: float
    floor_bps: float  # the part of its floor that this RB must carry
    alone_bps: float  # its rate here if no other pair shares the RB


Offer = dict[int, Seat]  # what a pair has with one partner, by RB


class SharedRb:
    """The powers on one RB that pairs share with cellular flows whose floors are protected."""

    def __init__(self, underlay: Underlay, rb: int, target_sinr: Floats) -> None:
        """`target_sinr` (F,) is what each protected flow must keep here. The others keep their power."""
        self.radio = underlay.radio
        pairs, noise_w = underlay.pairs, self.radio.noise_w
        self.protected = ues = np.flatnonzero(target_sinr)
        fixed_w = underlay.first_power_w[:, rb] * (target_sinr == 0)
        to_relays = underlay.cell.uplink_gain[:, underlay.relay_of[ues], rb]  # (F, K)
        # What each protected UE must add for a watt from each flow, (K, F).
        w_per_heard_w = target_sinr[ues] / np.diagonal(to_relays[ues])
        added = (to_relays * w_per_heard_w).T
        added[np.arange(len(ues)), ues] = 0.0
        echo = np.linalg.inv(np.eye(len(ues)) - added[:, ues])  # each raise calls for the others'
        self.base_w = echo @ (w_per_heard_w * noise_w + added @ fixed_w)  # (K,)
        self.w_per_pair_w = np.maximum(echo @ added[:, pairs], 0.0)  # (K, D)
        spare_w = np.maximum(underlay.most_w[ues, rb] - self.base_w, LEAST_GAIN)
        self.load = self.w_per_pair_w / spare_w[:, None]  # load @ the pairs' powers ≤ 1

        to_pairs = underlay.direct_gain[..., rb]  # (F, D)
        self.own_gain = underlay.own_gain[:, rb]
        from_ues_w = fixed_w @ to_pairs + self.base_w @ to_pairs[ues]
        self.quiet_w = noise_w + np.stack([from_ues_w, underlay.from_relays_w[:, rb]])  # (2 halves, D)
        among_pairs = to_pairs[pairs] * (1 - np.eye(len(pairs)))
        # From a watt of each pair, at each pair's receiver; (2 halves, D, D).
        self.cross = np.stack([among_pairs + self.w_per_pair_w.T @ to_pairs[ues], among_pairs])
        self._known: dict[tuple[Seat, ...], tuple[float, Floats]] = {}

    def alone(self, most_w: Floats) -> tuple[Floats, Floats]:
        """Each pair's greatest power within `most_w`, and its rate in bit/s, were it the only one; (D,)."""
        power_w = np.minimum(most_w, 1 / self.load.max(axis=0, initial=LEAST_GAIN))
        heard_w = self.quiet_w + power_w * np.diagonal(self.cross, axis1=1, axis2=2)
        return power_w, self.radio.rate_bps(power_w * self.own_gain / heard_w).sum(axis=0)

    def rate_bps(self, seats: tuple[Seat, ...]) -> float:
        """The best sum rate found for these pairs; -inf if one of them would miss its floor."""
        if len(seats) < 2:
            return seats[0].alone_bps if seats else 0.0
        return self._best(seats)[0]

    def powers_w(self, seats: tuple[Seat, ...]) -> tuple[Floats, Floats]:
        """The seated pairs' powers (S,), none beyond the ceiling, and the protected UEs' (K,)."""
        pairs, power_w = [seat.pair for seat in seats], self._best(seats)[1]
        quiet_w, cross = self.quiet_w[:, pairs], self.cross[:, pairs][..., pairs]
        for _ in range(_MOST_TRIMS):  # a pair that sends less lets the others send less too
            enough_w = self.radio.max_sinr * (quiet_w + power_w @ cross).max(axis=0) / self.own_gain[pairs]
            if (power_w <= enough_w * (1 + 1e-9)).all():
                break
            power_w = np.minimum(power_w, enough_w)
        return power_w, self.base_w + self.w_per_pair_w[:, pairs] @ power_w

    def _best(self, seats: tuple[Seat, ...]) -> tuple[float, Floats]:
        if seats not in self._known:
            self._known[seats] = self._search(seats)
        return self._known[seats]

    def _search(self, seats: tuple[Seat, ...]) -> tuple[float, Floats]:
        """Raising all powers alike raises every SINR, so only their ratios are open. Vary one at a time."""
        pairs = [seat.pair for seat in seats]
        _, most_w, floor_bps, _ = np.array(seats).T
        limits = np.hstack([self.load[:, pairs].T, np.diag(1 / most_w)])
        quiet_w, cross = self.quiet_w[:, None, pairs], self.cross[:, pairs][..., pairs]
        own_gain, one_at_a_time = self.own_gain[pairs], np.eye(len(pairs))[:, None]
        power_w = most_w
        for factors in _FACTORS:
            for _ in range(min(max(len(pairs) - 1, 1), _MOST_MOVES)):
                tried_w = (power_w * factors[:, None] ** one_at_a_time).reshape(-1, len(pairs))
                tried_w /= (tried_w @ limits).max(axis=1, keepdims=True)
                rate_bps = self.radio.rate_bps(tried_w * own_gain / (quiet_w + tried_w @ cross)).sum(axis=0)
                short_bps = np.maximum(floor_bps - rate_bps, 0).sum(axis=1)
                best = (rate_bps.sum(axis=1) - _SHORTFALL_WEIGHT * short_bps).argmax()
                power_w = tried_w[best]
        return -math.inf if short_bps[best] else float(rate_bps[best].sum()), power_w


class Matching:
    """A local search. A move gives some pairs new partners, and is kept if the pairs' sum rate rises."""

    def __init__(self, rbs: Mapping[int, SharedRb], offers: Sequence[Mapping[int, Offer]]) -> None:
        """`offers` has each pair's possible partners."""
        self.partner = [SILENT] * len(offers)
        self.seated: dict[int, tuple[Seat, ...]] = dict.fromkeys(rbs, ())
        self._rbs, self._offers = rbs, offers
        self._rate_bps = dict.fromkeys(rbs, 0.0)
        self._ranked = [sorted(own, key=lambda ue: -_alone_bps(own[ue])) for own in offers]

    def search(self) -> None:
        for pair, ue in self._apart():
            self._try({pair: ue})
        for _ in range(_MOST_SWEEPS):
            before = list(self.partner)
            for pair, ranked in enumerate(self._ranked):
                for ue in ranked[:_MOST_PARTNERS]:
                    if ue != self.partner[pair]:
                        any(map(self._try, self._moves(pair, ue)))
            if self.partner == before:
                return

    def _apart(self) -> Iterator[tuple[int, int]]:
        """The start: the best assignment that gives each pair an RB of its own."""
        worth_bps = np.zeros((len(self._offers), max(self._rbs, default=0) + 1))
        through = np.full(worth_bps.shape, SILENT)
        for pair, offers in enumerate(self._offers):
            for ue in reversed(self._ranked[pair]):
                worth_bps[pair, min(offers[ue])], through[pair, min(offers[ue])] = _alone_bps(offers[ue]), ue
        for pair, rb in zip(*linear_sum_assignment(worth_bps, maximize=True), strict=True):
            if through[pair, rb] not in (SILENT, *self.partner):
                yield int(pair), int(through[pair, rb])

    def _moves(self, pair: int, ue: int) -> Iterator[dict[int, int]]:
        """The pair takes that partner, and perhaps one pair in its way goes elsewhere or falls silent."""
        if ue in self.partner:
            in_the_way = {self.partner.index(ue)}
        else:
            yield {pair: ue}
            in_the_way = {seat.pair for rb in self._offers[pair][ue] for seat in self.seated[rb]} - {pair}
        taken = set(self.partner) - {self.partner[pair]} | {ue}
        for other in sorted(in_the_way):
            best_free = next((free for free in self._ranked[other] if free not in taken), SILENT)
            for elsewhere in dict.fromkeys((best_free, SILENT)):
                yield {pair: ue, other: elsewhere}

    def _try(self, move: Mapping[int, int]) -> bool:
        new = [self._offers[pair].get(ue, {}) for pair, ue in move.items()]
        old = [self._offers[pair].get(self.partner[pair], {}) for pair in move]
        seated, rate_bps = {}, {}
        for rb in {rb for offer in old + new for rb in offer}:
            staying = tuple(seat for seat in self.seated[rb] if seat.pair not in move)
            coming = [offer[rb] for offer in new if rb in offer]
            seated[rb] = tuple(sorted([*staying, *coming]))
            # Sharing only lowers rates, so this is the most to hope for. It spares most searches for powers.
            rate_bps[rb] = self._rbs[rb].rate_bps(staying) + sum(seat.alone_bps for seat in coming)
        to_beat_bps = SLACK * sum(self._rate_bps[rb] for rb in seated)
        if sum(rate_bps.values()) <= to_beat_bps:
            return False
        for rb, seats in seated.items():
            rate_bps[rb] = self._rbs[rb].rate_bps(seats)
            if sum(rate_bps.values()) <= to_beat_bps:
                return False
        self.seated |= seated
        self._rate_bps |= rate_bps
        for pair, ue in move.items():
            self.partner[pair] = ue
        return True


def _alone_bps(offer: Offer) -> float:
    return sum(seat.alone_bps for seat in offer.values())


def like_for_like(underlay: Underlay, power_w: float) -> tuple[Floats, Ints]:
    """The UEs' powers (F, N) and each flow's partner (F,)."""
    cell, radio = underlay.cell, underlay.radio
    alone_bps = radio.rate_bps(underlay.sinr_alone)
    total_bps = alone_bps.sum(axis=1)
    met = floor_met(cell, total_bps) & (total_bps > 0)
    # A flow above its floor gives up the same share of its rate on each RB.
    kept = met * np.minimum(cell.required_bps / np.maximum(total_bps, LEAST_GAIN), 1)
    target_sinr = radio.sinr_for(alone_bps * kept[:, None])
    in_use = np.flatnonzero(underlay.first_power_w[met].any(axis=0)).tolist()
    rbs = {rb: SharedRb(underlay, rb, target_sinr[:, rb]) for rb in in_use}

    matching = Matching(rbs, _offers(underlay, rbs, np.flatnonzero(met), min(power_w, radio.ue_power_w)))
    matching.search()

    ue_power_w = underlay.first_power_w.copy()
    for rb, seats in matching.seated.items():
        if seats:
            senders = underlay.pairs[[seat.pair for seat in seats]]
            ue_power_w[senders, rb], ue_power_w[rbs[rb].protected, rb] = rbs[rb].powers_w(seats)
    partner = np.full(len(cell.flows), SILENT, dtype=np.int64)
    partner[underlay.pairs] = matching.partner
    return ue_power_w, partner


def pair_cap_w(underlay: Underlay) -> Floats:
    """Eqs. 8d and 8e for a pair, (D, N) in W: its victims are the other relays and their pairs' receivers."""
    relay_of = underlay.relay_of[underlay.pairs]
    foreign = (relay_of[:, None] != relay_of)[..., None]
    to_pairs = underlay.direct_gain[underlay.pairs].max(axis=1, where=foreign, initial=0.0)
    return np.minimum(underlay.ue_cap_w[underlay.pairs], underlay.radio.capped_power_w(to_pairs))


def _offers(
    underlay: Underlay, rbs: Mapping[int, SharedRb], partners: Ints, power_w: float
) -> list[dict[int, Offer]]:
    """For each pair, by partner: the matches that would meet its floor if no other pair were there."""
    cap_w, floor_bps = pair_cap_w(underlay), underlay.cell.required_bps[underlay.pairs]
    offers: list[dict[int, Offer]] = [{} for _ in underlay.pairs]
    for ue in partners.tolist():
        held = np.flatnonzero(underlay.first_power_w[ue])
        limit_w = np.minimum(underlay.spread_w(power_w, held), cap_w[:, held])
        most_w, rate_bps = np.stack(
            [rbs[rb].alone(limit_w[:, k]) for k, rb in enumerate(held.tolist())], axis=-1
        )
        carries = rate_bps >= _LEAST_RATE_BPS
        total_bps = (rate_bps * carries).sum(axis=1)
        for pair in np.flatnonzero((total_bps >= floor_bps) & (total_bps > 0)).tolist():
            share = floor_bps[pair] / total_bps[pair]
            offers[pair][ue] = {
                int(held[k]): Seat(pair, most_w[pair, k], share * rate_bps[pair, k], rate_bps[pair, k])
                for k in np.flatnonzero(carries[pair])
            }
    return offers
