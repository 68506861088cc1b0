"""What a relay knows of the other relays' transmissions, and the SINRs that follow."""

from collections.abc import Mapping

import numpy as np

from agents.paper.messages import Power
from agents.radio import LEAST_GAIN, Bools, Floats

_LEAST_GAIN = np.array(LEAST_GAIN)


class Interference:
    """A relay that falls silent counts as sending what it last reported."""

    def __init__(self, relays: int, resource_blocks: int, noise_w: float) -> None:
        self.noise_w = np.array(noise_w)
        self.reported_w = np.zeros((relays, 3, resource_blocks))  # each relay's `Power`

    def hear(self, reports: Mapping[int, Power]) -> None:
        for relay, report in reports.items():
            self.reported_w[relay] = report.power_w


class Hops:
    """Both hops of some flows through relay `own`. Gains are (L, ..., N), and `is_d2d` is (..., 1 or N)."""

    def __init__(self, own: int, uplink_gain: Floats, downlink_gain: Floats, is_d2d: Bools) -> None:
        self._signal_gain = np.array([uplink_gain[own], downlink_gain[own]])
        # Each hop's end hears one row of each report, over a gain. The relay hears the other cells' UEs
        # (eq. 3), a pair all that the other relays send (eq. 5), and the eNB what they send to pairs (eq. 4).
        relay, *_, rb = np.indices(downlink_gain.shape)
        rows = 0, np.where(is_d2d, 1, 2)
        shape = len(downlink_gain), 3, downlink_gain.shape[-1]
        self._places = np.stack([np.ravel_multi_index((relay, row, rb), shape) for row in rows], axis=1)
        self._heard_gain = np.stack([np.ones(downlink_gain.shape), downlink_gain], axis=1)

    def unit_sinr(self, interference: Interference) -> Floats:
        """Eqs. 3 to 5: γ1 and γ2 in 1/W, (2, ..., N)."""
        heard_w = np.add.reduce(interference.reported_w.take(self._places) * self._heard_gain)
        both: Floats = np.maximum(self._signal_gain / (interference.noise_w + heard_w), _LEAST_GAIN)
        return both
