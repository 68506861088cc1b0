"""What an RB's owner is told about a flow, and what it answers. M RBs, L relays, F flows in the cell."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from agents.plugin import Relay
from agents.radio import LEAST_GAIN, Bools, Floats, Ints, Radio

# A way to serve a flow is labelled KINDS · the flow's number + its kind.
CELLULAR, PAIR, DIRECT, KINDS = range(4)
# The columns of an offer. L uplink gains follow, then L downlink gains, and with direct links the gain from
# each of the F UEs to the flow's receiver. A direct way has its own gain in its relay's two columns.
WEIGHT, OWED_BPS, UE_LIMIT_W, RELAY_LIMIT_W, ENB_GAIN, GAINS = range(6)
# The columns of an outcome. Powers are shares of the offer's limits, and an RB's price is the most that
# it could have carried, weights aside.
UE_POWER, RELAY_POWER, RATE_BPS, PRICE_BPS, OUTCOME_COLUMNS = range(5)
NOBODY = -1


@dataclass(frozen=True, eq=False)
class Offers:
    """K ways in which one relay could use each RB."""

    labels: Ints  # (M, K)
    rows: Floats  # (M, K, columns)


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one relay is to do on each RB."""

    winners: Ints  # (M,) which of its offers, or NOBODY
    rows: Floats  # (M, OUTCOME_COLUMNS)

    def among(self, ways: Ints) -> Ints:
        """The winners as ways, if the offers were of these, (M, K)."""
        return np.where(self.winners == NOBODY, NOBODY, ways[np.arange(len(ways)), self.winners])


def bps_per_nat(radio: Radio) -> float:
    return radio.rb_bandwidth_hz / (2 * math.log(2))


def efficiency(inverse: Floats, direct: Bools | None, max_sinr: float, exact: bool) -> Floats:
    """From 1 / SINR on each hop, (2, ...). A direct link carries the sum of its halves.

    A relayed flow has the least of its hops' SINRs and the ceiling. While the gains are uncertain, a hop that
    is only a little better may yet be the worse, so the least is a soft one: the inverses add as squares.
    """
    if exact:
        weakest = np.maximum(np.maximum(inverse[0], inverse[1]), 1 / max_sinr)
    else:
        squares = inverse * inverse
        weakest = np.sqrt(squares[0] + squares[1] + max_sinr**-2)
    relayed: Floats = np.log1p(1 / weakest)
    if direct is None:
        return relayed
    halves = np.log1p(1 / np.maximum(inverse, 1 / max_sinr))
    return np.where(direct, halves[0] + halves[1], relayed)


def no_outcome(rbs: int) -> Outcome:
    return Outcome(np.full(rbs, NOBODY), np.zeros((rbs, OUTCOME_COLUMNS)))


def pack(rows: Floats) -> bytes:
    """The upper half of each number in single precision: 0.04 dB too low at most, and 0 and 1 exactly."""
    return rows.astype("<f4").ravel().view("<u2")[1::2].tobytes()


def unpack(data: bytes, *leading: int) -> Floats:
    singles = np.left_shift(np.frombuffer(data, "<u2"), 16, dtype=np.uint32).view(np.float32)
    rows: Floats = singles.astype(np.float64).reshape(*leading, -1)
    return rows


def coupling(offers: Offers, relay_of: Ints, relay_count: int, noise_w: float) -> tuple[Floats, Floats]:
    """Eqs. 3 to 5 for C offers on each RB, of the relays `relay_of`, with every sender at its limit.

    Returns the noise, (hop, M, C), and what offer i hears of offer j, (hop, M, C, C), both over i's signal.
    """
    rows, kind, own = offers.rows, offers.labels % KINDS, np.arange(len(relay_of))
    first_w, second_w = rows[:, None, :, UE_LIMIT_W], rows[:, None, :, RELAY_LIMIT_W]
    first = rows[:, :, GAINS + relay_of].swapaxes(1, 2)
    second = rows[:, :, GAINS + relay_count + relay_of]
    own_gains = first[:, own, own], second[:, own, own]
    cellular, direct = kind == CELLULAR, kind == DIRECT
    # The eNB hears only the relays that serve a pair.
    second = np.where(cellular[:, :, None], (rows[:, :, ENB_GAIN] * ~cellular)[:, None], second)
    if direct.any():
        from_ues = np.take_along_axis(rows, (GAINS + 2 * relay_count + offers.labels // KINDS)[:, None], 2)
        first = np.where(direct[:, :, None], from_ues, first)
        second = np.where(direct[:, None], from_ues, second)
        second_w = np.where(direct[:, None], first_w, second_w)
    signal_w = np.maximum([own_gains[0] * first_w[:, 0], own_gains[1] * second_w[:, 0]], LEAST_GAIN)
    cross = np.array([first * first_w, second * second_w]) / signal_w[..., None]
    cross[:, :, own, own] = 0
    return noise_w / signal_w, cross


def side_by_side(bids: Sequence[tuple[Sequence[int], Offers]], rbs: Sequence[int]) -> Offers:
    """Several relays' offers for some of `rbs` each, as one table. What is absent is a dead link."""
    each, columns = bids[0][1].labels.shape[1], max(offers.rows.shape[2] for _, offers in bids)
    labels = np.zeros((len(rbs), len(bids), each), dtype=np.int64)
    rows = np.zeros((*labels.shape, columns))
    for bidder, (own_rbs, offers) in enumerate(bids):
        at = slice(None) if own_rbs == rbs else np.searchsorted(rbs, own_rbs)
        labels[at, bidder], rows[at, bidder, :, : offers.rows.shape[2]] = offers.labels, offers.rows
    return Offers(labels.reshape(len(rbs), -1), rows.reshape(len(rbs), -1, columns))


# What each of a relay's flows could carry on each RB. U flows, V ways to serve them, L relays, N RBs.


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
