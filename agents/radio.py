"""The radio constants that every node knows, and the rate formula."""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

# A weaker link counts as this one where a gain divides, so that a dead link makes no NaN.
LEAST_GAIN = 1e-30
# No link carries this many nat/s/Hz, and e to its power is still finite.
_MOST_EFFICIENCY = 70.0
_TWO_HOP_BITS_PER_NAT = 0.5 / math.log(2)


@dataclass(frozen=True)
class Radio:
    resource_blocks: int
    rb_bandwidth_hz: float
    noise_w: float  # in one RB
    ue_power_w: float
    relay_power_w: float
    interference_cap_w: float

    def rate_bps(self, sinr: Floats) -> Floats:
        """Eq. 11: the two-hop rate on one RB, in bit/s, for a linear SINR of any shape."""
        return self.rb_bandwidth_hz * _TWO_HOP_BITS_PER_NAT * np.log1p(sinr)

    def sinr_for(self, rate_bps: Floats) -> Floats:
        """Eq. 11 inverted: the linear SINR that carries `rate_bps` on one RB; any shape."""
        efficiency = rate_bps / (self.rb_bandwidth_hz * _TWO_HOP_BITS_PER_NAT)
        return np.expm1(np.minimum(efficiency, _MOST_EFFICIENCY))

    def capped_power_w(self, victim_gain: Floats) -> Floats:
        """Eqs. 8d and 8e: the power, in W, that reaches the cap over a linear gain of any shape."""
        return self.interference_cap_w / np.maximum(victim_gain, LEAST_GAIN)
