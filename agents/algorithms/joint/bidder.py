"""A relay speaking for its UEs during one group's turn. U flows, N RBs, K candidates on each."""

from collections.abc import Mapping

import numpy as np

from agents.algorithms.joint.maxsum import NEVER_BPS
from agents.algorithms.joint.messages import Seek, X2Psi, X2PsiTilde
from agents.algorithms.joint.shortlist import Shortlist
from agents.algorithms.joint.team import Team
from agents.radio import Bools, Floats
from agents.round.agent import Program
from protocol.messages import Psi, PsiTilde

_PATIENCE_WHEN_SHORT = 6  # times as many stable iterations, before a floor counts as given up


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
