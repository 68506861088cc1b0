"""The radio constants that every node knows, and the rate formula."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from agents.radio.arrays import Bools, Floats
from agents.radio.link import Link

# A weaker link counts as this one where a gain divides, so that a dead link makes no NaN.
LEAST_GAIN = 1e-30
# No link carries this many nat/s/Hz, and e to its power is still finite.
_MOST_EFFICIENCY = np.array(70.0)
_LEAST_RATE_BPS = 1.0
_TWO_HOP_BITS_PER_NAT = 0.5 / math.log(2)
# On a real link, 0.9 · log2(1 + SINR / 3 dB) runs along the lower corners of the MCSs' staircase.
_LINK_SLOPE, _LINK_GAP_DB = 0.9, 3.0


@dataclass(frozen=True)
class Radio:
    resource_blocks: int
    rb_bandwidth_hz: float
    noise_w: float  # in one RB
    ue_power_w: float
    relay_power_w: float
    interference_cap_w: float
    max_efficiency: float = math.inf  # the ceiling on a hop, in bit/s/Hz; on a real link, the top MCS's
    enb_leak: float = 0.0  # linear: how much the eNB hears of another relay's cellular traffic
    link: Link | None = None  # None is Shannon's

    @cached_property
    def sinr_gap(self) -> float:
        """Linear. An RB's rate is `bps_per_nat` · ln(1 + SINR / `sinr_gap`), up to the ceiling."""
        return 10 ** ((_LINK_GAP_DB + self.link.loss_db) / 10) if self.link else 1.0

    @cached_property
    def bps_per_nat(self) -> Floats:
        """An array with no axes, since numpy takes twice as long over a float."""
        share = self.link.data_share * _LINK_SLOPE if self.link else 1.0
        return np.array(self.rb_bandwidth_hz * _TWO_HOP_BITS_PER_NAT * share)

    @property
    def bps_per_bit(self) -> float:
        """The same for log2(1 + SINR / `sinr_gap`): B/2 on Shannon's links."""
        return self.rb_bandwidth_hz / 2 * (self.link.data_share * _LINK_SLOPE if self.link else 1.0)

    @cached_property
    def max_sinr(self) -> float:
        """The linear SINR at the ceiling. More carries nothing more, and only interferes."""
        return float(2.0 ** (self.max_efficiency / (_LINK_SLOPE if self.link else 1)) - 1) * self.sinr_gap

    @property
    def least_sinr(self) -> float:
        """The linear SINR that carries 1 bit/s. A grant with less carries nothing."""
        return float(self.sinr_for(np.array(_LEAST_RATE_BPS)))

    def rate_bps(self, sinr: Floats) -> Floats:
        """Eq. 11: the two-hop rate on one RB, in bit/s, for a linear SINR of any shape.

        On a real link it is a smooth curve to plan on, which a block of one RB mostly reaches.
        """
        if self.max_efficiency < math.inf:
            sinr = np.minimum(sinr, self.max_sinr)
        return self.bps_per_nat * np.log1p(sinr / self.sinr_gap if self.link else sinr)

    def sinr_for(self, rate_bps: Floats) -> Floats:
        """Eq. 11 inverted: the linear SINR that carries `rate_bps` on one RB; any shape.

        A rate beyond the ceiling gives more than `max_sinr`, and is out of reach.
        """
        sinr: Floats = np.expm1(np.minimum(rate_bps / self.bps_per_nat, _MOST_EFFICIENCY))
        return sinr * self.sinr_gap if self.link else sinr

    def live_hops(self, first_gain: Floats, second_gain: Floats) -> tuple[Bools, Bools]:
        """Whether each hop carries 1 bit/s, at its sender's whole budget and with no interference.

        The gains are linear and of any shape. A hop that cannot is dead.
        """
        least_w = self.noise_w * self.sinr_gap * math.expm1(_LEAST_RATE_BPS / self.bps_per_nat)
        return first_gain >= least_w / self.ue_power_w, second_gain >= least_w / self.relay_power_w

    def weaker_hop_w(self, first_gain: Floats, second_gain: Floats) -> Floats:
        """What makes a relay the best: the lesser of the two hops' linear gain times its sender's budget."""
        return np.minimum(first_gain * self.ue_power_w, second_gain * self.relay_power_w)

    def capped_power_w(self, victim_gain: Floats) -> Floats:
        """Eqs. 8d and 8e: the power, in W, that reaches the cap over a linear gain of any shape."""
        return self.interference_cap_w / np.maximum(victim_gain, LEAST_GAIN)
