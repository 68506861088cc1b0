"""What an RB's owner is told about a flow, and what it answers. M RBs, L relays, F flows in the cell.

A *way* to serve a flow is through its relay or, for a pair, directly. An *offer* is one way on one RB.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from agents.algorithms.online import tuning
from agents.radio import LEAST_GAIN, Bools, Floats, Ints, Radio

# A way is labelled KINDS · the flow's number + its kind.
CELLULAR, PAIR, DIRECT, KINDS = range(4)
# The columns of an offer. Every bit is worth VALUE, and those that are owed WEIGHT more. L uplink gains
# follow, then L downlink gains, and with direct links the gain from each of the F UEs to the flow's receiver.
# A direct way has its own gain in its relay's two columns.
VALUE, WEIGHT, OWED_BPS, UE_LIMIT_W, RELAY_LIMIT_W, ENB_GAIN, GAINS = range(7)
# The columns of an outcome. Powers are shares of the offer's limits.
UE_POWER, RELAY_POWER, RATE_BPS, SINR, OUTCOME_COLUMNS = range(5)
NOBODY = -1


@dataclass(frozen=True, eq=False)
class Offers:
    """K ways in which each RB could be used."""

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


def no_outcome(rbs: int) -> Outcome:
    return Outcome(np.full(rbs, NOBODY), np.zeros((rbs, OUTCOME_COLUMNS)))


class Curve:
    """The rate that is planned on one RB, from 1 / SINR on each hop, (2, ...)."""

    def __init__(self, radio: Radio, exact: bool) -> None:
        """It is `exact` in a snapshot."""
        self.radio, self.exact = radio, exact
        self.nat_bps = float(radio.bps_per_nat)
        self.least_inverse = 1 / (radio.max_sinr * (1.0 if exact else tuning.CEILING_SHARE))

    def weakest(self, inverse: Floats) -> Floats:
        """1 / the SINR of a relayed flow, which is the least of its hops' and the ceiling.

        While the gains are uncertain, a hop that is only a little better may yet be the worse. So the least
        is then a soft one, in which the inverses add as squares.
        """
        if self.exact:
            weakest: Floats = np.maximum(np.maximum(inverse[0], inverse[1]), self.least_inverse)
        else:
            squares = inverse * inverse
            weakest = np.sqrt(squares[0] + squares[1] + self.least_inverse**2)
        return weakest

    def rate_bps(self, inverse: Floats, direct: Bools | None) -> Floats:
        """A direct link carries the sum of its halves."""
        relayed_bps = self.radio.rate_bps(1 / self.weakest(inverse))
        if direct is None:
            return relayed_bps
        halves_bps = self.radio.rate_bps(1 / inverse)
        return np.where(direct, halves_bps[0] + halves_bps[1], relayed_bps)


@dataclass(frozen=True, eq=False)
class Prospects:
    """What a relay's U flows could carry on N RBs. Its V ways are those flows, then the direct links."""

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

    @cached_property
    def best_ways(self) -> tuple[Floats, Ints]:
        """Each flow's highest rate on each RB, and the way that has it; (U, N) each."""
        direct, rate_bps = self.direct.nonzero()[0], self.rate_bps
        flows = len(rate_bps) - len(direct)
        best_bps, way = rate_bps[:flows], np.arange(flows)[:, None].repeat(rate_bps.shape[1], axis=1)
        if len(direct):
            pairs, best_bps = self.flow_of[direct], best_bps.copy()
            way[pairs] = np.where(rate_bps[direct] > best_bps[pairs], direct[:, None], way[pairs])
            best_bps[pairs] = np.maximum(best_bps[pairs], rate_bps[direct])
        return best_bps, way


def appraise(labels: Ints, rows: Floats, relay: int, relay_count: int, curve: Curve) -> Prospects:
    """The rates behind the rows of that relay."""
    gain = rows[..., GAINS : GAINS + 2 * relay_count].reshape(*rows.shape[:2], 2, -1).transpose(3, 2, 0, 1)
    own = np.maximum(gain[relay], LEAST_GAIN)
    leak = (gain[:relay].sum(axis=0) + gain[relay + 1 :].sum(axis=0)) / own
    limit_w, direct = rows[..., UE_LIMIT_W : RELAY_LIMIT_W + 1].transpose(2, 0, 1), None
    if labels[-1] % KINDS == DIRECT:
        direct = (labels % KINDS == DIRECT)[:, None]
        limit_w = np.where(direct, limit_w[0], limit_w)
    inverse = curve.radio.noise_w / np.maximum(own * limit_w, LEAST_GAIN)
    shared_bps = curve.nat_bps * np.log1p(
        1 / (inverse + leak).max(axis=0)
    )  # with no ceiling, so that few tie
    return Prospects(labels, rows, curve.rate_bps(inverse, direct), shared_bps)


def coupling(offers: Offers, relay_of: Ints, relay_count: int, radio: Radio) -> tuple[Floats, Floats]:
    """Eqs. 3 to 5 for C offers on each RB, of the relays `relay_of`, with every sender at its limit.

    Returns the noise, (hop, M, C), and what offer i hears of offer j, (hop, M, C, C), both over i's signal.
    """
    rows, kind, own = offers.rows, offers.labels % KINDS, np.arange(len(relay_of))
    first_w, second_w = rows[:, None, :, UE_LIMIT_W], rows[:, None, :, RELAY_LIMIT_W]
    first = rows[:, :, GAINS + relay_of].swapaxes(1, 2)
    second = rows[:, :, GAINS + relay_count + relay_of]
    own_gains = first[:, own, own], second[:, own, own]
    cellular, direct = kind == CELLULAR, kind == DIRECT
    # The eNB hears a relay that serves a pair in full, and one with cellular traffic through its isolation.
    at_enb = rows[:, :, ENB_GAIN] * np.where(cellular, radio.enb_leak, 1.0)
    second = np.where(cellular[:, :, None], at_enb[:, None], second)
    if direct.any():
        from_ues = np.take_along_axis(rows, (GAINS + 2 * relay_count + offers.labels // KINDS)[:, None], 2)
        first = np.where(direct[:, :, None], from_ues, first)
        second = np.where(direct[:, None], from_ues, second)
        second_w = np.where(direct[:, None], first_w, second_w)
    signal_w = np.maximum([own_gains[0] * first_w[:, 0], own_gains[1] * second_w[:, 0]], LEAST_GAIN)
    cross = np.array([first * first_w, second * second_w]) / signal_w[..., None]
    cross[:, :, own, own] = 0
    return radio.noise_w / signal_w, cross


def side_by_side(bids: Sequence[tuple[Sequence[int], Offers]], rbs: Sequence[int]) -> Offers:
    """Several relays' offers for some of `rbs` each, as one table. What is absent is a dead link."""
    each, columns = bids[0][1].labels.shape[1], max(offers.rows.shape[2] for _, offers in bids)
    labels = np.zeros((len(rbs), len(bids), each), dtype=np.int64)
    rows = np.zeros((*labels.shape, columns))
    for bidder, (own_rbs, offers) in enumerate(bids):
        at = slice(None) if own_rbs == rbs else np.searchsorted(rbs, own_rbs)
        labels[at, bidder], rows[at, bidder, :, : offers.rows.shape[2]] = offers.labels, offers.rows
    return Offers(labels.reshape(len(rbs), -1), rows.reshape(len(rbs), -1, columns))


def pack(rows: Floats) -> bytes:
    """The upper half of each number in single precision: 0.04 dB too low at most, and 0 and 1 exactly."""
    return rows.astype("<f4").ravel().view("<u2")[1::2].tobytes()


def unpack(data: bytes, *leading: int) -> Floats:
    singles = np.left_shift(np.frombuffer(data, "<u2"), 16, dtype=np.uint32).view(np.float32)
    rows: Floats = singles.astype(np.float64).reshape(*leading, -1)
    return rows
