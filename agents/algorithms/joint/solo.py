"""What each of a relay's flows could carry with its RBs to itself. U flows, N RBs."""

import numpy as np

from agents.radio import Bools, Floats
from agents.round.relay import Relay

_FLOOR_MARGIN = 1 + 1e-5
_LARGEST_USUAL_SHARE = 1 / 3  # of a UE's budget, on one RB
_COMFORT = 0.8  # of its Shannon rate alone on an RB, what an anchor should ask for at most
_COUNTS_TRIED = 64  # numbers of anchors: all of the small ones, and then ever fewer


class Solo:
    def __init__(self, relay: Relay) -> None:
        flows, self.radio = relay.flows, relay.radio
        radio, blocks = self.radio, self.radio.resource_blocks
        self.ue_cap_w, self.relay_cap_w = flows.ue_cap_w, relay.cap_w
        self._first = flows.uplink_gain[:, relay.index] / radio.noise_w  # SINR per W, (U, N)
        self._second = flows.downlink_gain[:, relay.index] / radio.noise_w
        # Neither a dead hop, nor a cap that is as good as one, nor a lost UE.
        self.usable: Bools = self.sinr(slice(None), radio.ue_power_w, radio.relay_power_w) >= radio.least_sinr
        self.usable &= np.isin(np.arange(len(flows)), relay.live_ues)[:, None]
        self.usable_rbs = int(np.count_nonzero(self.usable.any(axis=0)))
        carrying = self.usable.any(axis=1)
        self.floor_bps: Floats = flows.required_bps * carrying
        # A strong UE ends up with several RBs, N / U or more.
        share = max(1 / blocks, min(_LARGEST_USUAL_SHARE, np.count_nonzero(carrying) / blocks))
        self.usual_ue_w = radio.ue_power_w * share

    def sinr(self, flows: int | slice, ue_w: Floats | float, relay_w: Floats | float) -> Floats:
        """The end-to-end SINR on each RB, (..., N), at these powers or the caps."""
        first = np.minimum(ue_w, self.ue_cap_w[flows]) * self._first[flows]
        sinr: Floats = np.minimum(first, np.minimum(relay_w, self.relay_cap_w) * self._second[flows])
        return sinr

    def anchor_sinr(self, part_bps: Floats) -> Floats:
        """The SINR that an anchor asks for, to carry its part of a floor; any shape."""
        radio = self.radio
        sinr: Floats = np.maximum(radio.sinr_for(part_bps), radio.least_sinr * (part_bps > 0))
        sinr *= _FLOOR_MARGIN
        return np.minimum(sinr, radio.max_sinr)

    def is_easy(self, relay_w: float) -> Bools:
        """The floors, (U,), that one RB carries in comfort at the usual powers."""
        best_sinr = self.sinr(slice(None), self.usual_ue_w, relay_w).max(axis=1)
        return (self.floor_bps > 0) & self._carries(self._in_comfort(best_sinr), self.floor_bps)

    def fewest_anchors(self, flow: int, even_w: float, extra_w: Floats) -> Floats:
        """How many of its best RBs a floor needs, for each of the relay's extra powers, (E,); inf if none do.

        The UE's budget and the extra power are spread evenly over those RBs.
        """
        blocks = self.radio.resource_blocks
        counts = np.unique(np.geomspace(1, blocks, _COUNTS_TRIED).round())[:, None]
        sinr = self.sinr(flow, self.radio.ue_power_w / counts, even_w + extra_w[:, None, None] / counts)
        falling_bps = np.sort(self.radio.rate_bps(sinr * self.usable[flow]))[..., ::-1]
        total_bps = (falling_bps * (np.arange(blocks) < counts)).sum(axis=2)
        fewest: Floats = np.where(self._carries(total_bps, self.floor_bps[flow]), counts.T, np.inf).min(
            axis=1
        )
        return fewest

    def equal_parts(
        self, flow: int, counts: range, even_w: float, extra_w: float
    ) -> tuple[int, float] | None:
        """The fewest anchors of equal parts, in comfort if that can be, and the UE's power on each."""
        budget_w = self.radio.ue_power_w
        for rate_bps in (self._in_comfort, self.radio.rate_bps):
            for count in counts:
                for ue_w in (min(self.usual_ue_w, budget_w / count), budget_w / count):
                    weakest = np.sort(self.sinr(flow, ue_w, even_w + extra_w / count))[-count]
                    if self._carries(count * rate_bps(weakest), self.floor_bps[flow]):
                        return count, ue_w
        return None

    def _in_comfort(self, sinr: Floats) -> Floats:
        """The rate that leaves room for interference. SINR beyond the ceiling is such room."""
        return self.radio.rate_bps((1 + sinr) ** _COMFORT - 1)

    @staticmethod
    def _carries(rate_bps: Floats, floor_bps: Floats) -> Bools:
        return rate_bps >= floor_bps * (1 - 1e-9)  # a floor may be the ceiling exactly
