"""What each of a relay's flows could carry on each RB. U flows, V ways to serve them, L relays, N RBs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from agents.algorithms.online.offers import DIRECT, GAINS, KINDS, RELAY_LIMIT_W, UE_LIMIT_W
from agents.algorithms.online.sharing import bps_per_nat, efficiency
from agents.plugin import Relay
from agents.radio import LEAST_GAIN, Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Prospects:
    """Way u is flow u through its relay. The pairs' direct links follow."""

    labels: Ints  # (V,)
    rows: Floats  # (V, N, columns) as in an offer, with no weight yet
    rate_bps: Floats  # (V, N) alone on the RB
    shared_rate_bps: Floats  # (V, N) if it heard the other relays' flows as loudly as they would hear it

    @cached_property
    def direct(self) -> Bools:
        direct: Bools = self.labels % KINDS == DIRECT
        return direct

    @cached_property
    def flow_of(self) -> Ints:
        """(V,) each way's flow."""
        numbers = self.labels // KINDS
        return np.searchsorted(numbers[~self.direct], numbers)

    def best_by_flow(self, score: Floats) -> tuple[Floats, Ints]:
        """The highest of a (V, N) score among each flow's ways, and the way that has it; (U, N) each."""
        direct = np.flatnonzero(self.direct)
        flows = len(score) - len(direct)
        best, way = score[:flows], np.arange(flows)[:, None].repeat(score.shape[1], axis=1)
        if len(direct):
            pairs, best = self.flow_of[direct], best.copy()
            way[pairs] = np.where(score[direct] > best[pairs], direct[:, None], way[pairs])
            best[pairs] = np.maximum(best[pairs], score[direct])
        return best, way


def appraise(labels: Ints, rows: Floats, of_relay: int, relay: Relay) -> Prospects:
    """The rates behind the rows of relay number `of_relay`. `relay` is whoever does the work."""
    radio, count, exact = relay.radio, relay.relay_count, not relay.timing.in_time
    gain = rows[..., GAINS : GAINS + 2 * count].reshape(*rows.shape[:2], 2, count).transpose(3, 2, 0, 1)
    own = np.maximum(gain[of_relay], LEAST_GAIN)
    leak = (gain[:of_relay].sum(axis=0) + gain[of_relay + 1 :].sum(axis=0)) / own
    limit_w = rows[..., UE_LIMIT_W : RELAY_LIMIT_W + 1].transpose(2, 0, 1)
    direct = (labels % KINDS == DIRECT)[:, None] if relay.options.direct else None
    if direct is not None:
        limit_w = np.where(direct, limit_w[0], limit_w)
    inverse = radio.noise_w / np.maximum(own * limit_w, LEAST_GAIN)
    alone = efficiency(inverse, direct, radio.max_sinr, exact)
    shared = efficiency(inverse + leak, None, np.inf, exact)
    return Prospects(labels, rows, alone * bps_per_nat(radio), shared * bps_per_nat(radio))
