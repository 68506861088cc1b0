"""What the relays know in a round, and what they may grant on that.

There are C cells side by side, each with F flows, L relays and N RBs. Flows keep their numbers in their cell.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from agents.radio import Bools, Floats, Ints
from agents.radio.flows import Flows, flows_with
from agents.radio.grants import IDLE, Grants, within_limits
from orchestrator.world.cell import Allocation, Cell
from orchestrator.world.rounds import View

_Scalar = TypeVar("_Scalar", bound=np.generic)


@dataclass(frozen=True, eq=False)
class Knowledge:
    view: View  # as reported
    is_served: Bools  # (C·F,) by its relay, and only that relay knows of it
    flows: Flows  # (C·F,)
    relay_cap_w: Floats  # (C, L, N) eq. 8e

    @cached_property
    def served(self) -> Bools:
        """(C, L, F)."""
        cell = self.view.cell
        return cell.by_cell(~cell.foreign & self.is_served[:, None]).swapaxes(1, 2)

    @cached_property
    def ue_limit_w(self) -> Floats:
        """(C·F, N) the most that a UE may send on one RB."""
        return np.minimum(self.flows.ue_cap_w, self.view.cell.radio.ue_power_w)

    @cached_property
    def relay_limit_w(self) -> Floats:
        return np.minimum(self.relay_cap_w, self.view.cell.radio.relay_power_w)

    def by_relay(self, by_flow: NDArray[_Scalar], unknown: float = 0) -> NDArray[_Scalar]:
        """(C, L, F, ...) from (C·F, ...): each relay has the entries of the flows that it serves."""
        spread = np.full((*self.served.shape, *by_flow.shape[1:]), unknown, by_flow.dtype)
        spread[self._places] = self.view.cell.by_cell(by_flow)[self._places[::2]]
        return spread

    def allocation(self, holder: Ints, ue_power_db: Floats, relay_power_db: Floats) -> Allocation:
        """From (C, L, N) each. A holder of F is nobody, and the powers are in dB from their limits.

        The agents' own guard has the last word.
        """
        cell, (cells, relays, count) = self.view.cell, self.served.shape
        flow = np.minimum(holder, count - 1) + count * np.arange(cells)[:, None, None]
        is_own = (holder < count) & (cell.relay_of[flow] == np.arange(relays)[:, None])
        ue_share, relay_share = 10 ** (np.minimum([ue_power_db, relay_power_db], 0) / 10)
        ue_limit_w = self.ue_limit_w[flow, np.arange(holder.shape[2])]
        asked = Grants(np.where(is_own, flow, IDLE), ue_share * ue_limit_w, relay_share * self.relay_limit_w)
        grants = within_limits(asked, cell.radio, self.flows, self.relay_cap_w, self.is_served)

        allocation, held = Allocation.empty(cell), (grants.holder != IDLE).nonzero()
        allocation.ue_power_w[flow[held], held[2]] = grants.ue_power_w[held]
        allocation.relay_power_w[flow[held], held[2]] = grants.relay_power_w[held]
        return allocation

    @cached_property
    def _places(self) -> tuple[Ints, ...]:
        return self.served.nonzero()


def knowledge_of(reported: View, measured: Cell) -> Knowledge:
    """A stopped relay knows nothing. A UE that has just started is attaching, and is served a round later."""
    cell, radio = reported.cell, reported.cell.radio
    is_served = ~cell.flows_through(reported.stopped)
    if away := reported.started | reported.unattached:
        is_served &= [flow.id not in away for flow in cell.flows]
    gains = cell.uplink_gain, cell.downlink_gain
    flows = flows_with(cell.required_bps, cell.is_d2d, *gains, cell.relay_of, radio)
    is_on = np.array([[relay not in reported.stopped] for relay in cell.relays])
    cap_w = radio.capped_power_w(measured.victim_gain())  # a relay measures this gain itself
    return Knowledge(reported, is_served, flows, cap_w.reshape(cell.cell_count, len(is_on), -1) * is_on)
