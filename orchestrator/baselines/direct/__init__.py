"""The paper's reference scheme: pairs talk directly, each on the RBs of one cellular UE."""

import dataclasses
from dataclasses import dataclass
from functools import partial

import numpy as np

from agents.radio import Bools, Floats, Ints
from orchestrator.baselines.direct.like_for_like import like_for_like
from orchestrator.baselines.direct.partner_only import partner_only
from orchestrator.baselines.direct.underlay import Underlay
from orchestrator.world.cell import Allocation, Cell
from orchestrator.world.scoring import floor_met

_RULES = {"partner-only": partner_only, "like-for-like": like_for_like}


@dataclass(frozen=True, eq=False)
class Direct:
    """In the order of the whole cell's flows."""

    rate_bps: Floats  # (F,)
    floor_met: Bools  # (F,)
    ue_power_w: Floats  # (F, N)
    relay_power_w: Floats  # (F, N), zero for the pairs
    partner: Ints  # (F,) the cellular flow whose RBs a pair shares; -1 for all other flows


def cellular_only(cell: Cell) -> Cell:
    """The cell without its pairs. It has no flows if the cell has no cellular UE."""
    keep = ~cell.is_d2d
    flows = tuple(flow for flow in cell.flows if flow.rx is None)
    return dataclasses.replace(
        cell,
        flows=flows,
        uplink_gain=cell.uplink_gain[keep],
        downlink_gain=cell.downlink_gain[keep],
        direct_gain=partial(np.zeros, (len(flows), 0, cell.radio.resource_blocks)),
    )


def direct(
    cell: Cell, cellular_allocation: Allocation, power_w: float, rules: str = "partner-only"
) -> Direct:
    """Admit pairs, which send at most `power_w` each, to an allocation on `cellular_only(cell)`."""
    underlay = Underlay(cell, cellular_allocation)
    ue_power_w, partner = _RULES[rules](underlay, power_w)
    rate_bps = underlay.rb_rate_bps(ue_power_w, np.arange(cell.radio.resource_blocks)).sum(axis=1)
    return Direct(rate_bps, floor_met(cell, rate_bps), ue_power_w, underlay.relay_power_w, partner)
