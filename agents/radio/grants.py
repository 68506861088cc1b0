"""A relay's decision, and the guard that holds any algorithm's decision to eq. 8."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from agents.radio.arrays import Bools, Floats, Ints
from agents.radio.flows import Flows
from agents.radio.rates import Radio

IDLE = -1
# Arrays with no axes, since numpy takes twice as long over a Python number.
_IDLE, _ZERO, _ONE = np.array(IDLE), np.array(0.0), np.array(1.0)
_UNDER_A_MASK = {
    "holder": IDLE,
    "ue_power_w": 0,
    "relay_power_w": 0,
    "direct": False,
    "expected_sinr": np.nan,
}


@dataclass(frozen=True, eq=False)
class Grants:
    holder: Ints  # (N,) the index of the UE on each RB, or IDLE; one holder an RB is eq. 8a
    ue_power_w: Floats  # (N,)
    relay_power_w: Floats  # (N,)
    converged: bool = True
    direct: Bools | None = None  # (N,) where a pair uses its direct link, and the relay is silent
    unadmitted: Sequence[int] = ()  # the UEs whose floors the relay has given up
    # (N,) the linear SINR of the weaker hop, or (2, N) of each, for choosing the MCS. NaN says nothing.
    expected_sinr: Floats | None = None

    def __post_init__(self) -> None:
        """What lies under a mask is no value: nothing is sent there."""
        for name, nothing in _UNDER_A_MASK.items():
            if hasattr(array := getattr(self, name), "filled"):
                object.__setattr__(self, name, array.filled(nothing))


def within_limits(grants: Grants, radio: Radio, flows: Flows, relay_cap_w: Floats, alive: Bools) -> Grants:
    """Eqs. 8b to 8e: lower whatever power passes a cap or a budget, and idle the RBs that carry nothing.

    `relay_cap_w` is (N,), and `alive` is (U,). The grants and the cap may have leading axes of relays, each
    with UEs of its own among the U.
    """
    holder, direct, shape = grants.holder, grants.direct, grants.holder.shape
    direct = np.zeros(shape, dtype=np.bool_) if direct is None else direct
    held = ((holder != _IDLE) & (grants.ue_power_w > _ZERO)).nonzero()
    ues = holder[held]
    links, relayed = (ues, held[-1]), np.logical_not(direct) & (grants.relay_power_w > _ZERO)
    cap_w = np.where(relayed[held] & flows.carries[links], flows.ue_cap_w[links], _ZERO)
    if flows.direct_cap_w is not None:
        cap_w = np.where(direct[held] & flows.is_d2d[ues], flows.direct_cap_w[links], cap_w)
    held_w = np.where(alive[ues], np.minimum(grants.ue_power_w[held], cap_w), _ZERO)

    power_w = np.zeros((2, *shape))  # the UE's and the relay's
    ue_power_w, relay_power_w = power_w[0], power_w[1]
    ue_power_w[held] = held_w / np.maximum(_ONE, np.bincount(ues, held_w)[ues] / radio.ue_power_w)
    used = ue_power_w > _ZERO
    np.minimum(grants.relay_power_w, relay_cap_w, out=relay_power_w, where=used & relayed)
    relay_power_w /= np.maximum(_ONE, np.add.reduce(relay_power_w, -1, keepdims=True) / radio.relay_power_w)

    sinr, direct = grants.expected_sinr, direct & used
    if sinr is not None:  # of both hops, less by as much as the hop's power was lowered
        wanted_w = np.array([grants.ue_power_w, grants.relay_power_w])
        share = power_w / np.where(power_w > _ZERO, wanted_w, _ONE)
        sinr = sinr * np.where(direct, share[0], share)
    holder = np.where(used, holder, _IDLE)
    return replace(
        grants,
        holder=holder,
        ue_power_w=ue_power_w,
        relay_power_w=relay_power_w,
        direct=direct,
        expected_sinr=sinr,
    )
