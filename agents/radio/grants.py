"""A relay's decision, and the guard that holds any algorithm's decision to eq. 8."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from agents.radio.arrays import Bools, Floats, Ints
from agents.radio.flows import Flows
from agents.radio.rates import Radio

IDLE = -1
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
    shape = grants.holder.shape
    direct = np.zeros(shape, dtype=np.bool_) if grants.direct is None else grants.direct
    held = ((grants.holder != IDLE) & (grants.ue_power_w > 0)).nonzero()
    ues, rbs = grants.holder[held], held[-1]
    relayed_cap_w = flows.ue_cap_w[ues, rbs] * (flows.carries[ues, rbs] & (grants.relay_power_w[held] > 0))
    direct_cap_w = 0.0 if flows.direct_cap_w is None else flows.direct_cap_w[ues, rbs] * flows.is_d2d[ues]
    held_w = np.minimum(
        grants.ue_power_w[held], np.where(direct[held], direct_cap_w, relayed_cap_w) * alive[ues]
    )

    ue_power_w = np.zeros(shape)
    ue_power_w[held] = held_w / np.maximum(1.0, np.bincount(ues, held_w)[ues] / radio.ue_power_w)
    used = ue_power_w > 0
    relay_power_w = np.where(used & ~direct, np.minimum(grants.relay_power_w, relay_cap_w), 0.0)
    relay_power_w /= np.maximum(1.0, relay_power_w.sum(axis=-1, keepdims=True) / radio.relay_power_w)
    holder = np.where(used, grants.holder, IDLE)
    limited = replace(
        grants, holder=holder, ue_power_w=ue_power_w, relay_power_w=relay_power_w, direct=direct & used
    )
    return (
        limited if grants.expected_sinr is None else replace(limited, expected_sinr=_lowered(grants, limited))
    )


def _lowered(wanted: Grants, limited: Grants) -> Floats:
    """The expected SINR of both hops, (2, N), less by as much as the hop's power was lowered."""
    before_w, after_w = (
        np.array([each.ue_power_w, np.where(limited.direct, each.ue_power_w, each.relay_power_w)])  # type: ignore[arg-type]
        for each in (wanted, limited)
    )
    sinr: Floats = np.asarray(wanted.expected_sinr) * after_w / np.where(after_w > 0, before_w, 1.0)
    return sinr
