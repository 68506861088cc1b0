"""What a relay knows of the other relays' transmissions, and the SINRs that follow."""

from collections.abc import Mapping

import numpy as np

from agents.algorithms.paper.messages import Power
from agents.radio import LEAST_GAIN, Bools, Floats

# Arrays with no axes, since numpy takes twice as long over a float.
LEAST_SINR, _NOTHING_W = np.array(LEAST_GAIN), np.array(0.0)


class Interference:
    """A relay that falls silent counts as sending what it last reported."""

    def __init__(self, noise_w: float) -> None:
        self.noise_w = np.array(noise_w)
        self.reports: dict[int, Power] = {}  # by relay

    def hear(self, reports: Mapping[int, Power]) -> None:
        self.reports.update(reports)


class Hops:
    """Both hops of some flows through relay `own`. Gains are (L, ..., N), and `is_d2d` is (..., 1 or N)."""

    def __init__(self, own: int, uplink_gain: Floats, downlink_gain: Floats, is_d2d: Bools) -> None:
        self._signal_gain = np.array([uplink_gain[own], downlink_gain[own]])
        # Each hop's end hears one row of each report, over a gain. The relay hears the other cells' UEs
        # (eq. 3), a pair all that the other relays send (eq. 5), and the eNB what they send to pairs (eq. 4).
        rows = np.zeros(self._signal_gain.shape, dtype=np.intp)
        rows[1] = np.where(is_d2d, 1, 2)
        rbs = downlink_gain.shape[-1]
        self._places = rows * rbs + np.arange(rbs)  # in a flattened report
        self._heard_gain = [np.array([np.ones(gain.shape), gain]) for gain in downlink_gain]

    def unit_sinr(self, interference: Interference) -> Floats:
        """Eqs. 3 to 5: γ1 and γ2 in 1/W, (2, ..., N)."""
        heard_w = _NOTHING_W
        for relay, report in interference.reports.items():
            heard_w = heard_w + report.power_w.take(self._places) * self._heard_gain[relay]
        both: Floats = np.maximum(self._signal_gain / (interference.noise_w + heard_w), LEAST_SINR)
        return both
