"""What a relay knows of the other relays' transmissions, and the SINRs that follow."""

from collections.abc import Mapping

import numpy as np

from agents.paper.messages import Power
from agents.radio import LEAST_GAIN, Floats


class Interference:
    """A relay that falls silent counts as sending what it last reported."""

    def __init__(self, relays: int, resource_blocks: int, noise_w: float) -> None:
        self._noise_w = noise_w
        self._at_relay_w, self._relay_power_w, self._d2d_power_w = np.zeros((3, relays, resource_blocks))

    def hear(self, reports: Mapping[int, Power]) -> None:
        for relay, report in reports.items():
            self._at_relay_w[relay] = report.interference_w
            self._relay_power_w[relay] = report.relay_power_w
            self._d2d_power_w[relay] = report.d2d_power_w

    def unit_sinr(
        self, own: int, uplink_gain: Floats, downlink_gain: Floats, is_d2d: np.ndarray
    ) -> tuple[Floats, Floats]:
        """Eqs. 3 to 5: γ1 and γ2 in 1/W, each (..., N), from gains (..., L, N).

        `is_d2d` broadcasts against the gains.
        """
        heard_w = np.where(is_d2d, self._relay_power_w, self._d2d_power_w) * downlink_gain
        first = uplink_gain[..., own, :] / (self._noise_w + self._at_relay_w.sum(axis=0))
        second = downlink_gain[..., own, :] / (self._noise_w + heard_w.sum(axis=-2))
        return np.maximum(first, LEAST_GAIN), np.maximum(second, LEAST_GAIN)
