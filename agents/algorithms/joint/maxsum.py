"""Max-sum in `joint`: its two kinds of factor, the UE that bids, and the relay that speaks for it.

U flows, N RBs, K candidates on each; all values in bit/s.
"""

from collections.abc import Mapping

import numpy as np

from agents.algorithms.joint.messages import Seek, X2Psi, X2PsiTilde
from agents.algorithms.joint.options import JointOptions
from agents.algorithms.joint.shortlist import Shortlist
from agents.algorithms.joint.team import Team
from agents.radio import Bools, Floats, Ints
from agents.round.agent import Program, Ue
from protocol.messages import Psi, PsiTilde
from protocol.schema import Message

NEVER_BPS = -1e15  # for an anchor that cannot be had
_DITHER_BPS_PER_HZ = 0.005
_PATIENCE_WHEN_SHORT = 6  # times as many stable iterations, before a floor counts as given up


def psi(weight: Floats, psi_tilde: Floats, kappa: int, penalty_bps: float) -> Floats:
    """A UE's message for each RB, (N,). Its factor takes exactly κ anchors, or none at a penalty."""
    worth = weight + psi_tilde
    order = worth.argsort()
    best, kth = order[-kappa:], worth[order[-kappa]]
    next_best = worth[order[-kappa - 1]] if kappa < len(worth) else NEVER_BPS
    # Eq. 32 while the UE still expects its floor; past that, what RB n must make up for the penalty.
    rival = np.empty(len(worth))
    if kappa == 1:
        rival.fill(max(kth, -penalty_bps))
        rival[best] = max(next_best, -penalty_bps)
    else:
        rival.fill(kth)
        rival[best] = next_best
        others = worth[best].sum() - np.maximum(worth, kth)
        np.maximum(rival, -penalty_bps - others, out=rival)
    return weight - rival


def psi_tilde(tables: Floats, psis: list[Floats]) -> tuple[list[Floats], Ints]:
    """The RBs' messages to each relay's candidates, (M, K) each, and each RB's best entry, (M, 3).

    `tables` is (M, K0 + 1, K1 + 1, K2 + 1). ψ̃ is the best of F + Σψ with the candidate anchored, less the
    best without, less its own ψ.
    """
    first, second, third = (np.concatenate([np.zeros((len(bid), 1)), bid], axis=1) for bid in psis)
    total = tables + (second[:, :, None] + third[:, None, :])[:, None]
    total += first[:, :, None, None]
    over_first = total.max(axis=1)
    marginals = (total.reshape(*first.shape, -1).max(axis=2), over_first.max(axis=2), over_first.max(axis=1))
    messages = []
    for marginal, bid in zip(marginals, psis, strict=True):
        top = np.sort(marginal, axis=1)[:, -2:]
        without = np.where(marginal[:, 1:] == top[:, -1:], top[:, :1], top[:, -1:])
        messages.append(np.maximum(marginal[:, 1:] - without - bid, NEVER_BPS))
    best = np.unravel_index(total.reshape(len(total), -1).argmax(axis=1), total.shape[1:])
    return messages, np.array(best).T


class JointUe:
    """It bids for anchors. The rates are in the RBs' tables, so it holds none."""

    def __init__(self, ue: Ue) -> None:
        self._options: JointOptions = ue.options
        self._penalty_bps = self._options.penalty_bps_per_hz * ue.radio.rb_bandwidth_hz
        self._dither_bps = (
            _DITHER_BPS_PER_HZ * ue.radio.rb_bandwidth_hz * ue.random.random(ue.radio.resource_blocks)
        )
        self._psi_bps = self._dither_bps
        self._kappa, self._iteration = 1, 0

    def __call__(self, message: Message) -> tuple[Message, ...]:
        options, penalty_bps = self._options, self._penalty_bps
        if isinstance(message, PsiTilde):
            self._iteration += 1
            tau_bps = np.minimum(np.maximum(self._psi_bps + message.psi_tilde_bps, -penalty_bps), penalty_bps)
            weight_bps = self._dither_bps + options.reinforcement * self._iteration * tau_bps
            fresh_bps = psi(weight_bps, message.psi_tilde_bps, self._kappa, penalty_bps)
            self._psi_bps = options.damping * self._psi_bps + (1 - options.damping) * fresh_bps
        elif isinstance(message, Seek):
            self._psi_bps, self._kappa, self._iteration = self._dither_bps, message.kappa, 0
        else:
            return ()
        return (Psi(self._psi_bps),)


class Bidder:
    """Carries ψ from a relay's UEs to the owners, and ψ̃ back. Out of its turn it has nothing to say."""

    def __init__(self, team: Team, shortlist: Shortlist, active: bool) -> None:
        self._team, self._relay, self._kappa = team, team.relay, shortlist.split.kappa * active
        self._fitting = shortlist.split.fitting * active
        self._short = self._fitting > 0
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
        return X2Psi(self._psi_bps[self._team.rbs_of(owner)].ravel(), self._settled, self._short)

    def hear(self, replies: Mapping[int, X2PsiTilde]) -> None:
        listed_bps = np.empty(self._listed.shape)
        for owner, reply in replies.items():
            owned_bps = listed_bps[self._team.rbs_of(owner)]
            owned_bps[:] = reply.psi_tilde_bps.reshape(owned_bps.shape)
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
        held = np.bincount(self._listed[anchored], minlength=len(self._kappa))
        self._short = bool(np.count_nonzero(held) < self._fitting or (held * (held - self._kappa)).any())
        if self._stable >= options.stable_iterations:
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
