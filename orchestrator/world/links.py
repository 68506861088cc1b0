"""The link: how the SINRs of an allocation become bits. F flows, T steps."""

from collections.abc import Callable

from agents.radio import Bools, Floats
from orchestrator.world.cell import Allocation, Cell
from orchestrator.world.rounds import Hold
from orchestrator.world.scoring import delivered_rate_bps
from orchestrator.world.traffic import Traffic


class ShannonLinks:
    """Every grant carries the rate of eq. 6 on its true SINR, and nothing is lost."""

    def __init__(self, rate_bps: Callable[[Cell, Allocation], Floats] = delivered_rate_bps) -> None:
        self._rate_bps = rate_bps

    def send(self, hold: Hold, steps: Cell, traffic: Traffic, started: Bools) -> Floats:
        """Carry the traffic over the hold's next T steps, and return the rates, (T, F)."""
        rate_bps = self._rate_bps(steps, hold.standing)
        traffic.carry(rate_bps, started)
        return rate_bps
