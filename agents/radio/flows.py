"""What a relay knows of its own flows once CSI is in. U flows, L relays, N RBs."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from agents.radio.arrays import Bools, Floats, Ints
from agents.radio.rates import Radio
from protocol.messages import UeCsi


@dataclass(frozen=True, eq=False)
class Flows:
    """A UE that never reported has no floor and no gain."""

    required_bps: Floats  # (U,)
    is_d2d: Bools  # (U,)
    uplink_gain: Floats  # (U, L, N) linear, from its transmitter to each relay
    downlink_gain: Floats  # (U, L, N) linear, from each relay to its receiver or to the eNB
    ue_cap_w: Floats  # (U, N) the power at which it reaches the interference cap, eqs. 8d and 9
    carries: Bools  # (U, N) False where either hop through this relay is dead
    direct_cap_w: Floats | None = None  # (U, N) a pair's most on its direct link, under both caps; 0 if dead

    def __len__(self) -> int:
        return len(self.required_bps)


def flows_from_csi(
    reports: Mapping[int, UeCsi], count: int, enb_gain: Floats, own_relay: int, radio: Radio
) -> Flows:
    """`enb_gain` is each relay's linear gain to the eNB, (L, N)."""
    required_bps, is_d2d = np.zeros(count), np.zeros(count, dtype=np.bool_)
    uplink_gain, downlink_gain = np.zeros((2, count, *enb_gain.shape))
    for ue, csi in reports.items():
        required_bps[ue] = csi.required_bps
        is_d2d[ue] = csi.downlink_gain.size == enb_gain.size
        uplink_gain[ue] = csi.uplink_gain
        downlink_gain[ue] = csi.downlink_gain.reshape(enb_gain.shape) if is_d2d[ue] else enb_gain
    return flows_with(required_bps, is_d2d, uplink_gain, downlink_gain, own_relay, radio)


def flows_with(
    required_bps: Floats,
    is_d2d: Bools,
    uplink_gain: Floats,
    downlink_gain: Floats,
    own_relay: int | Ints,
    radio: Radio,
) -> Flows:
    """With the caps and the dead hops that follow from these gains. `own_relay` may be (U,)."""
    own, to_others = (np.arange(len(is_d2d)), own_relay), uplink_gain.copy()
    to_others[own] = 0.0
    victim_gain = np.maximum.reduce(to_others, axis=1)
    first, second = radio.live_hops(uplink_gain[own], downlink_gain[own])
    ue_cap_w = radio.capped_power_w(victim_gain)
    return Flows(required_bps, is_d2d, uplink_gain, downlink_gain, ue_cap_w, first & second)
