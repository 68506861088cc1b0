"""Step 4, second half: which of its flows a relay offers for each RB. V ways, N RBs, K offers on each."""

import numpy as np

from agents.algorithms.online.claims import Claims
from agents.algorithms.online.offers import CELLULAR, KINDS, NOBODY, OWED_BPS, WEIGHT, Offers
from agents.algorithms.online.prospects import Prospects
from agents.radio import Ints


def shortlist(prospects: Prospects, claims: Claims, quiet: bool, direct: bool) -> tuple[Ints, Offers]:
    """The ways that it offers on each RB, (N, K), and those offers. The first is the claim, if there is one.

    Then come the fastest way, the two that would best share the RB, and the fastest direct link.
    """
    rate_bps, shared_bps = prospects.rate_bps, prospects.shared_rate_bps
    scores = [rate_bps]
    if quiet:  # cellular flows do not disturb each other's second hop
        scores += [shared_bps, shared_bps * (prospects.labels % KINDS == CELLULAR)[:, None]]
    if direct:
        scores.append(rate_bps * prospects.direct[:, None])
    rbs, claimed = np.arange(rate_bps.shape[1]), claims.way != NOBODY
    unused = np.ones(rate_bps.shape)
    unused[claims.way[claimed], claimed] = 0
    picks = []
    for score in [*scores, rate_bps + shared_bps]:
        picks.append((score * unused).argmax(axis=0))
        unused[picks[-1], rbs] = 0
    ways = np.array([np.where(claimed, claims.way, picks[-1]), *picks[:-1]]).T
    rows = prospects.rows[ways, rbs[:, None]]
    rows[:, 0, WEIGHT], rows[:, 0, OWED_BPS] = claims.weight, claims.owed_bps
    return ways, Offers(prospects.labels[ways], rows)
