"""A relay's decision, and the guard that holds any algorithm's decision to eq. 8."""

from dataclasses import dataclass

import numpy as np

from agents.radio import Bools, Floats, Ints, Radio

IDLE = -1


@dataclass(frozen=True, eq=False)
class Grants:
    holder: Ints  # (N,) the index of the UE on each RB, or IDLE; one holder an RB is eq. 8a
    ue_power_w: Floats  # (N,)
    relay_power_w: Floats  # (N,)
    converged: bool = True


def within_limits(
    grants: Grants, radio: Radio, ue_cap_w: Floats, relay_cap_w: Floats, alive: Bools
) -> Grants:
    """Eqs. 8b to 8e: lower whatever power passes a cap or a budget, and idle the RBs that carry nothing.

    `ue_cap_w` is (U, N), `relay_cap_w` is (N,), and `alive` is (U,).
    """
    used = (grants.holder != IDLE) & (grants.ue_power_w > 0) & (grants.relay_power_w > 0)
    used[used] = alive[grants.holder[used]]
    rbs = np.flatnonzero(used)
    ues = grants.holder[rbs]
    ue_power_w, relay_power_w = np.zeros((2, radio.resource_blocks))
    ue_power_w[rbs] = np.minimum(grants.ue_power_w[rbs], ue_cap_w[ues, rbs])
    spent_w = np.bincount(ues, ue_power_w[rbs])
    ue_power_w[rbs] /= np.maximum(1.0, spent_w[ues] / radio.ue_power_w)
    relay_power_w[rbs] = np.minimum(grants.relay_power_w[rbs], relay_cap_w[rbs])
    relay_power_w /= max(1.0, relay_power_w.sum() / radio.relay_power_w)
    return Grants(np.where(used, grants.holder, IDLE), ue_power_w, relay_power_w, grants.converged)
