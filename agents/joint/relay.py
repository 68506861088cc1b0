"""The relay's side of `joint`: it speaks for its UEs to the RBs' owners, and owns some RBs itself."""

import contextlib
from collections.abc import Mapping

import numpy as np

from agents.agent import Program
from agents.grants import IDLE, Grants
from agents.joint.maxsum import NEVER_BPS
from agents.joint.messages import Candidates, Seek, Shares, X2Psi, X2PsiTilde
from agents.joint.owner import Owner
from agents.joint.shortlist import Shortlist, make_shortlist
from agents.joint.team import OutOfStepError, Team, form_team
from agents.radio import Bools, Floats
from agents.relay import Relay
from protocol.messages import Psi, PsiTilde

_NOTHING = np.empty(0)
_PATIENCE_WHEN_SHORT = 6  # times as many stable iterations, before a floor counts as given up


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
        bidder = _Bidder(team, shortlist, active=relay.index in group)
        converged &= yield from _pass_messages(team, bidder, owner)
        owner.close_turn()
    decided = yield from owner.shares()
    relay.believe(owner.believed_rate_bps)
    return _grants(team, shortlist, (yield from team.swap(Shares, decided.__getitem__)), converged)


def _pass_messages(team: Team, bidder: "_Bidder", owner: Owner) -> Program[bool]:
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


class _Bidder:
    """Carries ψ from a relay's UEs to the owners, and ψ̃ back. Out of its turn it has nothing to say."""

    def __init__(self, team: Team, shortlist: Shortlist, active: bool) -> None:
        self._team, self._relay, self._kappa = team, team.relay, shortlist.kappa * active
        self._listed = shortlist.flows if active else shortlist.flows[:, :0]  # (N, K)
        self._rbs = np.arange(len(self._listed))[:, None]
        self._seekers: list[int] = np.flatnonzero(self._kappa).tolist()
        self._anchors, self._stable, self._settled = b"", 0, not self._seekers

    def ask(self) -> None:
        for ue in self._seekers:
            self._relay.tell(ue, Seek(self._kappa[ue]))

    def collect(self) -> Program[None]:
        heard = yield from self._relay.collect(Psi, self._seekers)
        self._seekers = list(heard)
        psi_bps = np.full((len(self._kappa), len(self._rbs)), NEVER_BPS)
        for ue, message in heard.items():
            psi_bps[ue] = message.psi_bps
        self._psi_bps: Floats = psi_bps[self._listed, self._rbs]

    def bid_for(self, owner: int) -> X2Psi:
        return X2Psi(self._psi_bps[self._team.rbs_of(owner)].ravel(), self._settled)

    def hear(self, replies: Mapping[int, X2PsiTilde]) -> None:
        listed_bps = np.empty(self._listed.shape)
        for owner, reply in replies.items():
            listed_bps[self._team.rbs_of(owner)].flat = reply.psi_tilde_bps
        psi_tilde_bps = np.full((len(self._kappa), len(self._rbs)), NEVER_BPS)
        psi_tilde_bps[self._listed, self._rbs] = listed_bps
        for ue in self._seekers:
            self._relay.tell(ue, PsiTilde(psi_tilde_bps[ue], last=False))
        self._judge(self._psi_bps + listed_bps > 0, psi_tilde_bps)

    def _judge(self, anchored: Bools, psi_tilde_bps: Floats) -> None:
        """Settled is when the anchors stand still, and each flow has its κ or is priced out of any."""
        options = self._relay.options
        before, self._anchors = self._anchors, anchored.tobytes()
        self._stable = self._stable + 1 if self._anchors == before else 1
        self._settled = not self._seekers
        if self._stable >= options.stable_iterations:
            held = np.bincount(self._listed[anchored], minlength=len(self._kappa))
            out_of_reach_bps = -options.penalty_bps_per_hz * self._relay.radio.rb_bandwidth_hz / 2
            self._settled = all(
                held[ue] == (kappa := self._kappa[ue])
                or (
                    held[ue] == 0
                    and self._stable >= _PATIENCE_WHEN_SHORT * options.stable_iterations
                    and np.sort(psi_tilde_bps[ue])[-kappa:].sum() < out_of_reach_bps
                )
                for ue in self._seekers
            )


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
