"""Repacking a group's anchors, for floors that fit only if several relays make room at once.

A *pattern* is one way to anchor on an RB: at most one flow from each of three relays, each with a share of
its floor. A weighted local search picks a pattern for each RB. See "Repacking" in docs/joint-algorithm.md.
F flows in the group, N RBs, C candidates on each, P patterns. Flow F, and candidate C, are nobody.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agents.algorithms.joint.coupling import Coupling
from agents.algorithms.joint.table import ROTATIONS, highest_third_sinr, with_silence
from agents.algorithms.staircase import carried_bps
from agents.radio import Bools, Floats, Ints, Radio
from agents.round.agent import Program

_LEVELS = (1, 0.97, 0.85, 0.65)  # of a flow's rate alone on the RB; none is above its floor
_LEAST_SHARE = 0.05  # of a floor, that is worth an anchor
_SLACK = 1.001  # on every SINR, so that what is found in single precision holds in double
_SPARE = 1.25  # of the SINR, for interference, where a real link's floor is split
_WHOLE = 1 - 1e-9
_TRIES, _STEPS = 16, 200  # tries since the last floor that was gained, and steps in each
_KICKS = 4  # RBs that are given a faster pattern, in each of as many tries
_NEAR_MISS = 0.3  # what a floor that is short costs, beyond the share that it lacks


@dataclass(frozen=True, eq=False)
class Group:
    couplings: list[Coupling]  # of each RB, with the other groups' anchors folded in
    sides: list[Ints]  # each of the three relays' candidates; a relay may have none
    flow: Ints  # (N, C) that each candidate is
    anchor_sinr: Floats  # (N, C), 0 where the candidate is not anchored
    floor_bps: Floats  # (F,)
    most_anchors: Ints  # (F,)


class _Patterns(NamedTuple):
    rb: Ints  # (P,)
    flow: Ints  # (3, P)
    share: Floats  # (3, P) of that flow's floor
    rate_bps: Floats  # (P,) that the RB carries, with one of the flows at its most


def repacked(group: Group, radio: Radio, random: np.random.Generator) -> Program[Floats | None]:
    """Each candidate's part of its floor, (N, C) in bit/s; None unless that anchors more floors."""
    part_bps = np.append(_equal_parts_bps(group, radio) if radio.link else group.floor_bps, 0)
    rbs, parts = np.arange(len(group.flow)), [_as_anchored(group, part_bps, radio)]
    for rb in rbs.tolist():
        parts.append(_patterns_on(rb, group, part_bps, radio))
        yield None
    patterns = _Patterns(*(np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)))
    search = _Search(patterns, len(rbs), group.most_anchors, random)
    best = chosen = rbs
    tries = np.zeros(len(group.floor_bps))
    while tries.sum() < _TRIES and (unmet := search.hopeful & ~search.met(chosen)).any():
        # Floors that need few RBs get the most tries.
        flow = int(np.where(unmet, (tries + 1) * search.needed_rbs, np.inf).argmin())
        tries[flow] += 1
        chosen = search.with_floor(chosen, flow)
        if search.met(chosen).sum() > search.met(best).sum():
            best, tries = chosen, tries * 0
        yield None
    if best is rbs:
        return None
    for _ in range(_TRIES):
        best = search.faster(best)
        yield None
    anchored_bps: Floats = search.exact_shares(best)[group.flow, rbs[:, None]] * group.floor_bps[group.flow]
    return anchored_bps


def _as_anchored(group: Group, most_bps: Floats, radio: Radio) -> _Patterns:
    """The N patterns that hold now. No anchor counts for more than its flow's `most_bps`, (F + 1,)."""
    rbs, nobody = np.arange(len(group.flow)), len(group.floor_bps)
    flow, part_bps = np.full((3, len(rbs)), nobody), np.zeros((3, len(rbs)))
    for seat, side in enumerate(group.sides):
        on, at = np.nonzero(group.anchor_sinr[:, side])
        flow[seat, on] = group.flow[on, side[at]]
        part_bps[seat, on] = radio.rate_bps(group.anchor_sinr[on, side[at]])
    return _Patterns(
        rbs,
        flow,
        np.minimum(part_bps, most_bps[flow]) / np.append(group.floor_bps, 1)[flow],
        part_bps.sum(axis=0),
    )


def _equal_parts_bps(group: Group, radio: Radio) -> Floats:
    """Each floor's part on one anchor, (F,): as it is anchored now, or over the fewest RBs that will do."""
    count, rbs = len(group.floor_bps), np.arange(len(group.flow))[:, None]
    alone_bps, anchored_bps = np.zeros((2, count, len(rbs)))
    alone_sinr = np.array([coupling.lone_sinr() for coupling in group.couplings])
    alone_bps[group.flow, rbs] = radio.rate_bps(alone_sinr / _SPARE)
    anchored_bps[group.flow, rbs] = radio.rate_bps(group.anchor_sinr)
    fewest = 1 + (carried_bps(radio, np.sort(alone_bps)[:, ::-1]) >= group.floor_bps[:, None]).argmax(axis=1)
    is_met = anchored_bps.sum(axis=1) >= group.floor_bps * _WHOLE
    part_bps: Floats = group.floor_bps / np.where(
        is_met, np.count_nonzero(anchored_bps, axis=1).clip(1), fewest
    )
    return part_bps


def _patterns_on(rb: int, group: Group, part_bps: Floats, radio: Radio) -> _Patterns:
    """Two relays' flows get their parts, or a level below, and the third's gets the most that is left.

    On Shannon's links a flow's part, (F + 1,), is its whole floor. A real link takes that part or nothing.
    """
    coupling, nobody = group.couplings[rb], group.flow.shape[1]
    flow = np.append(group.flow[rb], len(group.floor_bps))
    floor_bps, part_bps = np.append(group.floor_bps, 0)[flow], part_bps[flow]
    least_bps = part_bps * (_WHOLE if radio.link else _LEAST_SHARE)
    alone_bps = np.append(radio.rate_bps(coupling.lone_sinr() / _SLACK**2), 0)
    level_bps = np.minimum(alone_bps[:, None] * _LEVELS, part_bps[:, None])  # (C + 1, levels)
    is_level = (np.diff(level_bps, prepend=np.inf) < 0) & (level_bps > least_bps[:, None])
    is_level[nobody, 0] = True
    noise, cross = with_silence(coupling)
    at, level = np.nonzero(is_level)
    of_side = [np.flatnonzero(np.isin(at, side) | (at == nobody)) for side in group.sides]
    seats, rates_bps = [], []
    for rotation in ROTATIONS:
        first, second, third = of_side[rotation[0]], of_side[rotation[1]], group.sides[rotation[2]]
        both = np.array(np.meshgrid(first, second)).reshape(2, -1)
        pair, pair_bps = at[both], level_bps[at[both], level[both]]
        pair_sinr = (radio.sinr_for(pair_bps) * _SLACK).astype(np.float32)
        served, sinr = highest_third_sinr(noise, cross, pair, pair_sinr, third)
        third_bps = radio.rate_bps(sinr.astype(np.float64) / _SLACK)
        k, p = np.nonzero(third_bps > least_bps[third, None])
        seats.append(np.vstack([pair[:, served[p]], third[k]])[np.argsort(rotation)])
        rates_bps.append(np.vstack([pair_bps[:, served[p]], third_bps[k, p]])[np.argsort(rotation)])
    seated, rate_bps = np.hstack(seats), np.hstack(rates_bps)
    seated[floor_bps[seated] == 0] = nobody  # it adds its rate, but needs no anchor
    share = np.minimum(rate_bps, part_bps[seated]) / np.maximum(floor_bps[seated], 1e-9)
    # Of the patterns that anchor the same, to a thousandth of each floor, keep the fastest.
    falling = np.argsort(-rate_bps.sum(axis=0), kind="stable")
    key = np.ravel_multi_index((*seated, *(share * 1000).astype(np.int64)), (nobody + 1,) * 3 + (1001,) * 3)
    kept = falling[np.unique(key[falling], return_index=True)[1]]
    return _Patterns(
        np.full(len(kept), rb), flow[seated[:, kept]], share[:, kept], rate_bps.sum(axis=0)[kept]
    )


class _Search:
    """A choice, (N,), is the index of each RB's pattern."""

    def __init__(
        self, patterns: _Patterns, blocks: int, most_anchors: Ints, random: np.random.Generator
    ) -> None:
        self._patterns, self._blocks, self._random = patterns, blocks, random
        self._most_anchors = np.append(most_anchors, blocks + 1)
        self._places = patterns.flow * blocks + patterns.rb  # (3, P), in an array of (F + 1, N)
        # A floor weighs 1 or more, so rate only leads among patterns that serve the floors about as well.
        self._worth = patterns.rate_bps / patterns.rate_bps.max(initial=1.0)
        self._serving: dict[int, tuple[Ints, Floats]] = {}  # by flow: its patterns, and its share in each
        most = np.zeros((len(self._most_anchors), blocks))
        np.maximum.at(most.ravel(), self._places.ravel(), patterns.share.ravel())
        self.needed_rbs = 1 + (np.sort(most[:-1])[:, ::-1].cumsum(axis=1) < _WHOLE).sum(axis=1)  # (F,)
        self.hopeful = self.needed_rbs <= np.minimum(most_anchors, blocks)

    def met(self, chosen: Ints) -> Bools:
        met: Bools = self._shares(chosen)[:-1].sum(axis=1) >= _WHOLE
        return met

    def with_floor(self, start: Ints, flow: int) -> Ints:
        """Try for this floor too. Gives a choice that meets more floors, or the last that met as many."""
        wanted = self.met(start)
        floors, wanted[flow] = wanted.sum(), True
        kept = start
        for chosen, met in self._walk(start, wanted, _STEPS):
            if met >= floors:
                kept = chosen
            if met > floors:
                break
        return kept

    def faster(self, start: Ints) -> Ints:
        """Give a few RBs in turn a fast pattern, and keep each that gains once the floors are mended."""
        wanted, best, patterns = self.met(start), start, self._patterns
        for rb in self._random.permutation(self._blocks)[:_KICKS].tolist():
            shares = self._shares(best)
            own = np.flatnonzero(patterns.rb == rb)
            # Floors weigh little here, and chance as much, so that the rate leads.
            change = self._change(shares, 0.2 * np.append(wanted, False), own)
            change += 0.2 * self._random.random(len(own))
            if change.min() == np.inf:
                continue
            kicked = best.copy()
            kicked[rb] = own[change.argmin()]
            for chosen, met in self._walk(kicked, wanted, _STEPS // 10, rb):
                if met >= wanted.sum():
                    best = max(best, chosen, key=lambda each: self._worth[each].sum())
                    wanted = self.met(best)
                    break
        return best

    def exact_shares(self, chosen: Ints) -> Floats:
        """Shares, (F + 1, N), that add up to each met floor exactly, on as few of its RBs as will do."""
        shares = self._shares(chosen) * np.append(self.met(chosen), False)[:, None]
        falling = np.argsort(-shares, axis=1, kind="stable")
        ranked = np.take_along_axis(shares, falling, axis=1)
        np.put_along_axis(shares, falling, ranked * (ranked.cumsum(axis=1) - ranked < _WHOLE), axis=1)
        whole: Floats = shares / np.maximum(shares.sum(axis=1, keepdims=True), _WHOLE)
        return whole

    def _walk(self, chosen: Ints, wanted: Bools, steps: int, last_rb: int = -1) -> Iterator[tuple[Ints, int]]:
        """Choices, and how many floors each meets, until all that are `wanted` are met.

        Each step serves a floor that is short, by the pattern that leaves the least weighted shortfall. The
        weights of those that stay short grow, so the walk does not go round in circles.
        """
        weight = np.append(wanted, False).astype(np.float64)
        for _ in range(steps):
            shares = self._shares(chosen)
            met = shares.sum(axis=1) >= _WHOLE
            yield chosen, int(np.count_nonzero(met))
            if not len(short := np.flatnonzero(weight * ~met)):
                return
            weight[short] += 1
            flow = int(short[self._random.integers(len(short))])
            if flow not in self._serving:
                seat, index = np.nonzero(self._patterns.flow == flow)
                self._serving[flow] = index, self._patterns.share[seat, index]
            index, share = self._serving[flow]
            rb = self._patterns.rb[index]
            index = index[(share > shares[flow, rb] + 1e-3) & (rb != last_rb)]
            change = self._change(shares, weight, index) + self._worth[chosen][self._patterns.rb[index]]
            last_rb = -1
            if change.min(initial=np.inf) < np.inf:
                pattern = index[(change + 0.1 * self._random.random(len(index))).argmin()]
                chosen, last_rb = chosen.copy(), self._patterns.rb[pattern]
                chosen[last_rb] = pattern

    def _change(self, shares: Floats, weight: Floats, index: Ints) -> Floats:
        """The weighted shortfall with each of these patterns in its place, less the pattern's worth."""
        elsewhere = shares.sum(axis=1, keepdims=True) - shares  # (F + 1, N): without that RB
        cleared = weight[:, None] * _shortfall(elsewhere)
        without = cleared.sum(axis=0).take(self._patterns.rb[index])
        cleared[(np.count_nonzero(shares, axis=1) >= self._most_anchors)[:, None] & (shares == 0)] = -np.inf
        places, flow = self._places.take(index, axis=1), self._patterns.flow.take(index, axis=1)
        share = self._patterns.share.take(index, axis=1)
        seated = weight.take(flow) * _shortfall(elsewhere.take(places) + share) - cleared.take(places)
        change: Floats = without + seated.sum(axis=0) - self._worth[index]
        return change

    def _shares(self, chosen: Ints) -> Floats:
        shares = np.zeros((len(self._most_anchors), self._blocks))
        shares.put(self._places[:, chosen], self._patterns.share[:, chosen])
        return shares


def _shortfall(share: Floats) -> Floats:
    return (share < _WHOLE) * (_NEAR_MISS + 1 - share)
