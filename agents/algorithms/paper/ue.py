"""The UE's side of Algorithm 1: steps 4 and 6."""

import numpy as np

from agents.algorithms.paper import maxsum
from agents.algorithms.paper.messages import Cqi, Tau
from agents.algorithms.paper.options import PaperOptions
from agents.round.ue import Ue
from protocol.messages import Psi, PsiTilde
from protocol.schema import Message


class PaperUe:
    def __init__(self, ue: Ue) -> None:
        self._options: PaperOptions = ue.options
        self._random = ue.random
        self._rate_bps = self._psi_bps = np.zeros(ue.radio.resource_blocks)
        self._kappa = self._iteration = 0

    def __call__(self, message: Message) -> tuple[Message, ...]:
        if isinstance(message, PsiTilde):
            tau_bps = self._psi_bps + message.psi_tilde_bps
            if message.last:
                return (Tau(tau_bps),)
            self._iteration += 1
            rate_bps = self._rate_bps + self._options.reinforcement * self._iteration * tau_bps
            return Tau(tau_bps), self._psi(rate_bps, message.psi_tilde_bps)
        if isinstance(message, Cqi):
            dither_bps = self._options.dither * message.rate_bps.max()
            self._rate_bps = message.rate_bps + dither_bps * self._random.random(len(message.rate_bps))
            self._psi_bps = np.zeros(len(message.rate_bps))
            self._kappa, self._iteration = message.kappa, 0
            return (self._psi(self._rate_bps, self._psi_bps),)
        return ()

    def _psi(self, rate_bps: np.ndarray, psi_tilde_bps: np.ndarray) -> Psi:
        printed_psi = None if self._options.corrected_psi else self._psi_bps
        self._psi_bps = maxsum.psi(rate_bps, psi_tilde_bps, self._kappa, self._options.omega, printed_psi)
        return Psi(self._psi_bps)
