"""The relay's side of `joint`: it speaks for its UEs to the RBs' owners, and owns some RBs itself."""

import contextlib
from collections.abc import Mapping

import numpy as np

from agents.agent import Program
from agents.grants import IDLE, Grants
from agents.joint.bidder import Bidder
from agents.joint.messages import Candidates, Shares, X2Psi, X2PsiTilde
from agents.joint.owner import Owner
from agents.joint.shortlist import Shortlist, make_shortlist
from agents.joint.team import OutOfStepError, Team, form_team
from agents.radio import Floats
from agents.relay import Relay

_NOTHING = np.empty(0)


def allocate(relay: Relay) -> Program[Grants]:
    while True:  # each retry is with fewer relays
        with contextlib.suppress(OutOfStepError):
            return (yield from _allocate_with((yield from form_team(relay))))


def _allocate_with(team: Team) -> Program[Grants]:
    relay = team.relay
    shortlist = make_shortlist(relay)
    offers = yield from team.swap(Candidates, lambda owner: shortlist.candidates(relay, team.rbs_of(owner)))
    owner = Owner(offers, len(shortlist.flows[team.rbs_of(relay.index)]), relay.radio)
    converged = True
    for group in team.groups():
        yield from owner.open_turn(group, relay.options.levels)
        bidder = Bidder(team, shortlist, active=relay.index in group)
        converged &= yield from _pass_messages(team, bidder, owner)
        owner.close_turn()
    decided = yield from owner.shares()
    relay.believe(owner.believed_rate_bps)
    return _grants(team, shortlist, (yield from team.swap(Shares, decided.__getitem__)), converged)


def _pass_messages(team: Team, bidder: Bidder, owner: Owner) -> Program[bool]:
    """One group's turn. Every relay hears whether every other has settled, so all stop together."""
    relay = team.relay
    bidder.ask()
    for iteration in range(relay.options.max_iterations + 1):
        relay.begin_iteration()
        yield from bidder.collect()
        bids = yield from team.swap(X2Psi, bidder.bid_for)
        if (
            settled := all(bid.settled for bid in bids.values())
        ) or iteration == relay.options.max_iterations:
            break
        answers = owner.answer({member: bid.psi_bps for member, bid in bids.items()})
        relay.believe(owner.believed_rate_bps)
        replies = {member: X2PsiTilde(answers.get(member, _NOTHING)) for member in team.members}
        bidder.hear((yield from team.swap(X2PsiTilde, replies.__getitem__)))
    return settled


def _grants(team: Team, shortlist: Shortlist, shares: Mapping[int, Shares], converged: bool) -> Grants:
    """A UE that the owners together gave more than its budget saves on the RBs where it has no anchor."""
    radio = team.relay.radio
    candidate, anchored = np.zeros((2, radio.resource_blocks), dtype=np.int64)
    ue_power_w, relay_power_w = np.zeros((2, radio.resource_blocks))
    for owner, share in shares.items():
        rbs = team.rbs_of(owner)
        candidate[rbs], anchored[rbs] = share.candidate, share.anchored
        ue_power_w[rbs], relay_power_w[rbs] = share.ue_power_w, share.relay_power_w
    holder, used = np.full(radio.resource_blocks, IDLE), candidate != IDLE
    holder[used] = shortlist.flows[used, candidate[used]]
    for ue in np.unique(holder[used]):
        spare = (holder == ue) & (anchored == 0)
        left_w = max(0.0, radio.ue_power_w - ue_power_w[(holder == ue) & ~spare].sum())
        ue_power_w[spare] = _levelled(ue_power_w[spare], left_w)
    return Grants(holder, ue_power_w, relay_power_w, converged)


def _levelled(power_w: Floats, budget_w: float) -> Floats:
    """Cut the highest powers to one level, so that the sum fits: a watt buys least rate there."""
    if power_w.sum() <= budget_w:
        return power_w
    rising_w = np.sort(power_w)
    levels_w = (budget_w - (np.cumsum(rising_w) - rising_w)) / np.arange(len(rising_w), 0, -1)
    return np.minimum(power_w, float(levels_w.max()))
