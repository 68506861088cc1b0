"""Phase 1's messages and decisions, and the UE's side of them. U UEs, N RBs; all values in bit/s."""

import numpy as np

from agents.algorithms.paper.messages import Cqi, Tau
from agents.algorithms.paper.options import PaperOptions
from agents.radio import Floats, Ints
from agents.radio.grants import IDLE
from agents.round.agent import Ue
from protocol.messages import Psi, PsiTilde
from protocol.schema import Message

# Stands for infinity, and bounds messages that reinforcement would otherwise grow without end.
CERTAIN_BPS = 1e15


def psi(
    rate: Floats, psi_tilde: Floats, kappa: int, omega: float, printed_psi: Floats | None = None
) -> Floats:
    """Eq. 34a: a UE's message for each RB, (N,).

    Given the UE's previous message as `printed_psi`, it is the equation as the paper prints it.
    """
    if kappa <= 0 or kappa >= len(rate):
        return np.full(len(rate), CERTAIN_BPS if kappa > 0 else -CERTAIN_BPS)
    # A UE wakes for just this, with cold caches, and then a list is quicker to rank than an array.
    worth = (rate + (psi_tilde if printed_psi is None else printed_psi)).tolist()
    ranked = sorted(worth)
    # Leaving n out, the κ-th largest is the (κ+1)-th of all if n is among the first κ, else the κ-th.
    last_in, first_out = ranked[-kappa], ranked[-kappa - 1]
    rival = np.array([first_out if own >= last_in else last_in for own in worth])
    if omega == 1:
        message: Floats = rate - rival
    else:
        sign = -1 if printed_psi is None else 1
        message = rate - omega * rival + sign * (1 - omega) * (rate + psi_tilde)
    if ranked[-1] - ranked[0] > CERTAIN_BPS or omega != 1:
        message = np.minimum(np.maximum(message, -CERTAIN_BPS), CERTAIN_BPS)
    return message


def psi_tilde(psi: Floats, omega: float, idle_rbs: bool = True) -> Floats:
    """Eq. 34b: the relay's message to each UE for each RB, (U, N) from (U, N)."""
    least = 0.0 if idle_rbs else -CERTAIN_BPS
    ranked = np.sort(psi, axis=0)
    runner_up = ranked[-2] if len(psi) > 1 else least
    rival = np.maximum(np.where(psi == ranked[-1], runner_up, ranked[-1]), least)
    return -rival if omega == 1 else -omega * rival - (1 - omega) * psi


def holders(tau: Floats, settle_conflicts: bool = True) -> Ints:
    """Eq. 36: the UE on each RB, (..., N) from (..., U, N). Unsettled, two claims give it to neither."""
    held = tau.max(axis=-2) >= 0 if settle_conflicts else (tau >= 0).sum(axis=-2) == 1
    return np.where(held, tau.argmax(axis=-2), IDLE)


def is_assignment(tau: Floats, kappa: Ints) -> bool:
    """Whether the marginals, (U, N), give each UE its κ RBs and no RB to two."""
    claims = tau > 0
    return claims.sum(axis=1).tolist() == kappa.tolist() and bool(claims.sum(axis=0).max() <= 1)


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
        self._psi_bps = psi(rate_bps, psi_tilde_bps, self._kappa, self._options.omega, printed_psi)
        return Psi(self._psi_bps)
