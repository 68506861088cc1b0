"""What an RB's owner is told about a flow, and what it answers. M RBs, L relays, F flows in the cell.

A *way* to serve a flow is through its relay or, for a pair, directly. An *offer* is one way on one RB.
"""

from dataclasses import dataclass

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
# Arrays with no axes, since numpy takes twice as long over a float.
ONE, _LEAST_GAIN = np.array(1.0), np.array(LEAST_GAIN)
_SINGLE, _HALF = np.dtype("<f4"), np.dtype("<u2")


@dataclass(eq=False, slots=True)
class Offers:
    """K ways in which each of M RBs could be used."""

    rbs: list[int]
    labels: Ints  # (M, K)
    columns: Floats  # (column, M, K)


@dataclass(eq=False, slots=True)
class Outcome:
    """What one relay is to do on each of M RBs."""

    rbs: list[int]
    winners: list[int]  # which of its offers, or NOBODY
    rows: Floats  # (M, OUTCOME_COLUMNS)

    def among(self, ways: Ints) -> "Outcome":
        """With the winners as ways, if the offers on all N RBs were of these, (N, K)."""
        offers = zip(self.rbs, self.winners, strict=True)
        winners = [NOBODY if offer == NOBODY else ways.item(rb, offer) for rb, offer in offers]
        return Outcome(self.rbs, winners, self.rows)


class Curve:
    """The rate that is planned on one RB, from 1 / SINR on each hop, (2, ...)."""

    def __init__(self, radio: Radio, exact: bool) -> None:
        """It is `exact` in a snapshot."""
        self.radio, self.exact = radio, exact
        self.nat_bps, self.gap = float(radio.bps_per_nat), np.array(radio.sinr_gap)
        self.fast_bps = float(radio.rate_bps(np.array(tuning.FAST_SINR)))
        self.least_inverse = 1 / (radio.max_sinr * (1.0 if exact else tuning.CEILING_SHARE))
        self.least_square = np.array(self.least_inverse**2)

    def weakest(self, inverse: Floats) -> Floats:
        """1 / the SINR of a relayed flow, which is the least of its hops' and the ceiling.

        While the gains are uncertain, a hop that is only a little better may yet be the worse. So the least
        is then a soft one, in which the inverses add as squares.
        """
        if self.exact:
            weakest: Floats = np.maximum(np.maximum(inverse[0], inverse[1]), self.least_inverse)
        else:
            squares = inverse * inverse
            weakest = np.sqrt(squares[0] + squares[1] + self.least_square)
        return weakest

    def rate_bps(self, inverse: Floats, direct: Bools | None) -> Floats:
        """A direct link carries the sum of its halves."""
        relayed_bps = self.radio.rate_bps(ONE / self.weakest(inverse))
        if direct is None:
            return relayed_bps
        halves_bps = self.radio.rate_bps(ONE / inverse)
        return np.where(direct, halves_bps[0] + halves_bps[1], relayed_bps)


class Prospects:
    """What a relay's U flows could carry on N RBs. Its V ways are those flows, then the direct links."""

    def __init__(self, labels: list[int], columns: Floats, rate_bps: Floats, shared_bps: Floats) -> None:
        self.labels = labels  # (V,)
        self.columns = columns  # (column, V, N) as in an offer, with no weight yet
        self.rate_bps = rate_bps  # (V, N) alone on the RB
        self.shared_bps = shared_bps  # (V, N) if it heard the other relays' flows as loudly as they hear it
        numbers = [label // KINDS for label in labels if label % KINDS != DIRECT]
        self.flow_count = flows = len(numbers)
        pairs = [numbers.index(label // KINDS) for label in labels[flows:]]
        self.flow_of = [*range(flows), *pairs]  # (V,)
        self.best_bps = rate_bps  # (U, N) by the flow's faster way
        if pairs:
            self.best_bps = rate_bps[:flows].copy()
            self.best_bps[pairs] = np.maximum(rate_bps[pairs], rate_bps[flows:])

    def faster_way(self, flow: int, rb: int) -> int:
        is_direct = self.best_bps.item(flow, rb) > self.rate_bps.item(flow, rb)
        return self.flow_of.index(flow, self.flow_count) if is_direct else flow


def appraise(labels: list[int], columns: Floats, relay: int, relay_count: int, curve: Curve) -> Prospects:
    """The rates behind the columns of that relay."""
    gain = columns[GAINS : GAINS + 2 * relay_count].reshape(2, relay_count, len(labels), -1).copy()
    own = np.maximum(gain[:, relay], _LEAST_GAIN)
    gain[:, relay] = 0.0
    leak = np.add.reduce(gain, axis=1) / own
    limit_w, direct = columns[UE_LIMIT_W : RELAY_LIMIT_W + 1], None
    if labels[-1] % KINDS == DIRECT:
        direct = np.array(labels)[:, None] % KINDS == DIRECT
        limit_w = np.where(direct, limit_w[0], limit_w)
    inverse = curve.radio.noise_w / np.maximum(own * limit_w, _LEAST_GAIN)
    shared = inverse + leak
    # With no ceiling, so that few tie.
    shared_bps = curve.radio.bps_per_nat * np.log1p(ONE / np.maximum(shared[0], shared[1]))
    return Prospects(labels, columns, curve.rate_bps(inverse, direct), shared_bps)


def coupling(
    offers: Offers, relay_of: Ints, relay_count: int, radio: Radio
) -> tuple[Floats, Floats, Bools | None]:
    """Eqs. 3 to 5 for C offers on each RB, of the relays `relay_of`, with every sender at its limit.

    Returns the noise, (hop, M, C), and what offer i hears of offer j, (hop, i, M, j), both over i's signal.
    Then come the offers that are direct, (M, C), or None if there is none.
    """
    columns, kind, direct = offers.columns, offers.labels % KINDS, None
    uplinks, downlinks = columns[GAINS:], columns[GAINS + relay_count :]
    gain = np.array([uplinks.take(relay_of, axis=0), downlinks.take(relay_of, axis=0).T])
    own, limit_w = gain.diagonal(0, 1, 3).copy(), columns[UE_LIMIT_W : RELAY_LIMIT_W + 1]
    # The eNB hears a relay that serves a pair in full, and one with cellular traffic through its isolation.
    heard_share = np.array([radio.enb_leak, 1.0, 1.0]).take(kind)
    np.copyto(gain[1], columns[ENB_GAIN] * heard_share, where=(kind == CELLULAR).T[..., None])
    if len(downlinks) > relay_count and (kind == DIRECT).any():
        direct = kind == DIRECT
        from_ues = np.take_along_axis(downlinks[relay_count:].T, offers.labels[None] // KINDS, axis=2)
        np.copyto(gain[0], from_ues, where=direct.T[..., None])
        np.copyto(gain[1], from_ues, where=direct)
        limit_w = np.where(direct, limit_w[0], limit_w)
    signal_w = np.maximum(own * limit_w, _LEAST_GAIN)
    gain *= limit_w[:, None]
    gain /= signal_w.swapaxes(1, 2)[..., None]
    return radio.noise_w / signal_w, gain, direct


def side_by_side(rbs: list[int], labels: Ints, columns: Floats) -> Offers:
    """One table from several relays' offers, (relay, M, K) and (relay, column, M, K)."""
    labels = labels.swapaxes(0, 1).reshape(len(rbs), -1)
    return Offers(rbs, labels, columns.transpose(1, 2, 0, 3).reshape(-1, *labels.shape))


def pack(numbers: Floats) -> bytes:
    """The upper half of each number in single precision: 0.04 dB too low at most, and 0 and 1 exactly."""
    return numbers.astype(_SINGLE).ravel().view(_HALF)[1::2].tobytes()


def unpack(data: bytes, *shape: int) -> Floats:
    singles = np.zeros(len(data) // 2, _SINGLE)
    singles.view(_HALF)[1::2] = np.frombuffer(data, _HALF)
    return singles.astype(float).reshape(shape)
