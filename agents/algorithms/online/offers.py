"""What an RB's owner is told about a flow, and what it answers. M RBs, L relays, F flows in the cell."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.radio import LEAST_GAIN, Floats, Ints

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
