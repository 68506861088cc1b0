"""The relay's side of `joint`: it speaks for its UEs to the RBs' owners, and owns some RBs itself."""

import contextlib
from collections.abc import Mapping

import numpy as np

from agents.algorithms.joint.coupling import Coupling
from agents.algorithms.joint.maxsum import Bidder
from agents.algorithms.joint.mend import Seating, mended
from agents.algorithms.joint.messages import (
    Anchors,
    Candidates,
    Couplings,
    Reach,
    Repacked,
    Shares,
    X2Psi,
    X2PsiTilde,
)
from agents.algorithms.joint.owner import Owner
from agents.algorithms.joint.repack import Group, repacked
from agents.algorithms.joint.shortlist import Shortlist, make_shortlist
from agents.algorithms.joint.team import GROUP_SIZE, OutOfStepError, Team, form_team
from agents.algorithms.staircase import worth_sending
from agents.radio import Bools, Floats, Radio
from agents.radio.grants import IDLE, Grants
from agents.round.agent import Program, Relay

_NOTHING = np.empty(0)
_MOST_TO_REPACK = 4e6  # N·C³, which bounds the leader's work and the messages to it
_WITHIN_REACH = 1 - 1e-4  # of the highest SINR, which leaves an anchor its margin


def allocate(relay: Relay) -> Program[Grants]:
    while True:  # each retry is with fewer relays
        with contextlib.suppress(OutOfStepError):
            return (yield from _allocate_with((yield from form_team(relay))))


def _allocate_with(team: Team) -> Program[Grants]:
    relay = team.relay
    shortlist = make_shortlist(relay)
    offers = yield from team.swap(Candidates, lambda owner: shortlist.candidates(relay, team.rbs_of(owner)))
    owner = Owner(offers, len(shortlist.flows[team.rbs_of(relay.index)]), relay.radio, relay.options.levels)
    converged, short = True, []
    for group in owner.groups:
        yield from owner.open_turn(group)
        bids = yield from _pass_messages(team, Bidder(team, shortlist, active=relay.index in group), owner)
        owner.close_turn()
        converged &= all(bid.settled for bid in bids.values())
        short += [member for member, bid in bids.items() if bid.short]
    still_short = []
    for member in short:
        if (yield from _mend(team, member, shortlist, owner)):
            still_short.append(member)
    for group in owner.groups:
        leaders = [member for member in group if member in still_short]
        candidates = sum(offers[member].per_rb for member in group)
        if leaders and relay.radio.resource_blocks * candidates**3 <= _MOST_TO_REPACK:
            yield from _repack(team, group, leaders[0], shortlist, owner)
    decided = yield from owner.shares()
    relay.believe(owner.believed_rate_bps)
    return _grants(team, shortlist, (yield from team.swap(Shares, decided.__getitem__)), converged)


def _pass_messages(team: Team, bidder: Bidder, owner: Owner) -> Program[dict[int, X2Psi]]:
    """One group's turn, and its last bids. Every relay hears whether every other has settled, so all stop."""
    relay = team.relay
    bidder.ask()
    for iteration in range(relay.options.max_iterations + 1):
        relay.begin_iteration()
        yield from bidder.collect()
        bids = yield from team.swap(X2Psi, bidder.bid_for)
        if all(bid.settled for bid in bids.values()) or iteration == relay.options.max_iterations:
            break
        answers = owner.answer({member: bid.psi_bps for member, bid in bids.items()})
        relay.believe(owner.believed_rate_bps)
        replies = {member: X2PsiTilde(answers.get(member, _NOTHING)) for member in team.members}
        bidder.hear((yield from team.swap(X2PsiTilde, replies.__getitem__)))
    return bids


def _mend(team: Team, member: int, shortlist: Shortlist, owner: Owner) -> Program[bool]:
    """One relay's turn to mend its anchors, while all others stand still. Says whether it is still short."""
    reach = yield from team.swap(Reach, lambda to: owner.reach(to) if to == member else Reach([], _NOTHING))
    mine = _mended_anchors(team, shortlist, reach) if member == team.relay.index else {}
    anchors = yield from team.swap(Anchors, lambda to: mine.get(to, Anchors([], _NOTHING, False)))
    owner.replace_anchors(member, anchors[member])
    return anchors[member].short


def _mended_anchors(team: Team, shortlist: Shortlist, reach: Mapping[int, Reach]) -> dict[int, Anchors]:
    radio, split, listed = shortlist.solo.radio, shortlist.split, shortlist.flows
    rbs, count = np.arange(len(listed)), len(split.kappa)
    holder = shortlist.flows_at(team.by_rb({owner: each.anchored for owner, each in reach.items()}))
    for flow in range(count):  # a floor is anchored whole or not at all
        held = np.flatnonzero(holder == flow)
        holder[held if len(held) < split.kappa[flow] else held[split.kappa[flow] :]] = IDLE
    seating = Seating(holder, radio.rate_bps(split.anchor_sinr[holder, rbs]))

    highest_sinr = np.zeros((count, len(rbs)))
    for owner, each in reach.items():
        owned = team.rbs_of(owner)
        highest_sinr[listed[owned], rbs[owned, None]] = each.highest_sinr.reshape(listed[owned].shape)
    reach_bps = radio.rate_bps(highest_sinr * _WITHIN_REACH * (highest_sinr > 2 * radio.least_sinr))
    after = mended(seating, reach_bps, shortlist.solo.floor_bps, split.most_anchors, bool(radio.link))

    place = np.where(after.holder == IDLE, IDLE, (listed == after.holder[:, None]).argmax(axis=1))
    unmoved = (after.holder == holder) & (after.part_bps == seating.part_bps)
    sinr = np.where(unmoved, split.anchor_sinr[holder, rbs], shortlist.solo.anchor_sinr(after.part_bps))
    short = len(set(after.holder.tolist()) - {IDLE}) < split.fitting
    return {to: Anchors(place[team.rbs_of(to)].tolist(), sinr[team.rbs_of(to)], short) for to in reach}


def _repack(team: Team, group: list[int], leader: int, shortlist: Shortlist, owner: Owner) -> Program[None]:
    """The leader gathers the group's couplings on every RB, and seeks anchors that hold more floors."""
    relay, solo = team.relay, shortlist.solo
    own = shortlist.flows.ravel().tolist(), solo.floor_bps, shortlist.split.most_anchors.tolist()
    nothing = Couplings(_NOTHING, _NOTHING, _NOTHING, [], _NOTHING, [])
    heard = yield from team.swap(
        Couplings, lambda to: Couplings(*owner.couplings(group), *own) if to == leader else nothing
    )
    part_bps = None
    if relay.index == leader:
        part_bps = yield from repacked(_group_from(team, group, heard), solo.radio, relay.random)
    sinr = np.empty((relay.radio.resource_blocks, 0)) if part_bps is None else solo.anchor_sinr(part_bps)
    answers = yield from team.swap(Repacked, lambda to: Repacked(sinr[team.rbs_of(to)].ravel()))
    owner.reanchor(group, answers[leader].anchor_sinr)


def _group_from(team: Team, group: list[int], heard: Mapping[int, Couplings]) -> Group:
    blocks, members = team.relay.radio.resource_blocks, [heard[member] for member in group]
    listed = [np.reshape(each.listed, (blocks, -1)) for each in members]
    first_flows = np.cumsum([0, *(len(each.floor_bps) for each in members)])
    flow = np.hstack([own + first for own, first in zip(listed, first_flows, strict=False)])
    count, ends = flow.shape[1], np.cumsum([own.shape[1] for own in listed])

    def by_rb(field: str, *shape: int) -> Floats:
        return team.by_rb({to: getattr(each, field).reshape(-1, *shape) for to, each in heard.items()})

    return Group(
        couplings=list(map(Coupling, by_rb("noise", 2, count), by_rb("cross", 2, count, count))),
        sides=np.split(np.arange(count), np.pad(ends, (0, GROUP_SIZE), "edge")[: GROUP_SIZE - 1]),
        flow=flow,
        anchor_sinr=by_rb("anchor_sinr", count),
        floor_bps=np.concatenate([each.floor_bps for each in members]),
        most_anchors=np.concatenate([each.most_anchors for each in members]),
    )


def _grants(team: Team, shortlist: Shortlist, shares: Mapping[int, Shares], converged: bool) -> Grants:
    place, anchored, sinr, ue_power_w, relay_power_w = (
        team.by_rb({owner: getattr(share, field) for owner, share in shares.items()})
        for field in ("candidate", "anchored", "sinr", "ue_power_w", "relay_power_w")
    )
    wanted = Grants(shortlist.flows_at(place), ue_power_w, relay_power_w, converged)
    return within_budgets(wanted, anchored > 0, sinr, team.relay.radio)


def within_budgets(wanted: Grants, anchored: Bools, sinr: Floats, radio: Radio) -> Grants:
    """A UE, or the relay, that was given more than its budget saves on the RBs without an anchor.

    No owner sees a budget whole. All arrays are (N,).
    Both hops of an RB fall together, since the weaker one sets the rate. An RB left with nothing is idle,
    and so is one that would drag its flow's MCS down.
    """
    holder, kept = wanted.holder, np.ones(len(sinr))
    for ue in np.unique(holder[holder != IDLE]):
        own = holder == ue
        kept[own] = _kept(wanted.ue_power_w[own], anchored[own], radio.ue_power_w)
    kept *= _kept(wanted.relay_power_w * kept, anchored, radio.relay_power_w)
    kept *= anchored | (sinr * kept >= radio.least_sinr)
    sent = np.flatnonzero((kept > 0) & (holder != IDLE))
    kept[sent] *= worth_sending(radio, holder[sent], (sinr * kept)[sent], anchored[sent])
    holder = np.where(kept > 0, holder, IDLE)
    return Grants(holder, wanted.ue_power_w * kept, wanted.relay_power_w * kept, wanted.converged)


def _kept(power_w: Floats, anchored: Bools, budget_w: float) -> Floats:
    """The share of each power that stays. The highest are cut to one level: a watt buys least rate there."""
    kept, spare = np.ones(len(power_w)), ~anchored & (power_w > 0)
    if power_w.sum() > budget_w and spare.any():
        left_w, rising_w = max(0.0, budget_w - power_w[anchored].sum()), np.sort(power_w[spare])
        level_w = ((left_w - (np.cumsum(rising_w) - rising_w)) / np.arange(len(rising_w), 0, -1)).max()
        kept[spare] = np.minimum(1, level_w / power_w[spare])
    return kept
