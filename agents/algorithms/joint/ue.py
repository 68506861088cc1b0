"""The UE's side of `joint`: it bids for anchors. The rates are in the RBs' tables, so it holds none."""

import numpy as np

from agents.algorithms.joint import maxsum
from agents.algorithms.joint.messages import Seek
from agents.algorithms.joint.options import JointOptions
from agents.round.ue import Ue
from protocol.messages import Psi, PsiTilde
from protocol.schema import Message

_DITHER_BPS_PER_HZ = 0.005


class JointUe:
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
            fresh_bps = maxsum.psi(weight_bps, message.psi_tilde_bps, self._kappa, penalty_bps)
            self._psi_bps = options.damping * self._psi_bps + (1 - options.damping) * fresh_bps
        elif isinstance(message, Seek):
            self._psi_bps, self._kappa, self._iteration = self._dither_bps, message.kappa, 0
        else:
            return ()
        return (Psi(self._psi_bps),)
