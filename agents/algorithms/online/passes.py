"""Bids and awards in one place, for whoever holds all the prospects. U flows, N RBs.

A pass costs no message there. So a flow whose claim has lost claims another RB in the same round.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from agents.algorithms.online.award import award
from agents.algorithms.online.claims import Claims, Needs
from agents.algorithms.online.desk import desk_of
from agents.algorithms.online.offers import NOBODY, RATE_BPS, Offers, Outcome, no_outcome, side_by_side
from agents.algorithms.online.prospects import Prospects
from agents.algorithms.online.sharing import bps_per_nat
from agents.algorithms.online.shortlist import shortlist
from agents.plugin import Program, Relay
from agents.radio import Floats

# What a flow's liking for an RB loses, in nats: for another relay's claim there, and once it has lost there.
_CROWDED, _LOST = 0.3, 10.0
_RAISE = 1.2  # in a snapshot, a flow that is left out bids this much more in each pass
_SLACK = 1e-6


class _Bidder:
    def __init__(self, relay: Relay, prospects: Prospects, needs: Needs, alone: bool) -> None:
        self.prospects, self.claims = prospects, Claims(relay, prospects, desk_of(relay).price_bps, alone)
        self._needs = self.left = needs  # `left` is what the claims that have won do not cover
        self._exact, self._nat_bps = not relay.timing.in_time, bps_per_nat(relay.radio)
        self._raised = np.ones(len(needs.wait))

    def claim(self, rbs: list[int], crowd: Floats) -> None:
        """`crowd`, (N,), counts the claims on each RB."""
        claims, dislike_bps = self.claims, _CROWDED * self._nat_bps * crowd
        claims.liking_bps -= dislike_bps
        claims.add(self.left, [rb for rb in rbs if claims.way[rb] == NOBODY], scale=self._raised)
        claims.liking_bps += dislike_bps

    def review(self, outcome: Outcome) -> None:
        """Withdraw the claims that have lost."""
        claims, needs, got_bps = self.claims, self._needs, outcome.rows[:, RATE_BPS]
        won = claims.way == outcome.winners
        if self._exact:
            won &= got_bps >= claims.owed_bps * (1 - _SLACK)
        lost, flows = (claims.way != NOBODY) & ~won, self.prospects.flow_of[claims.way]
        claims.liking_bps[flows[lost], lost] -= _LOST * self._nat_bps
        claims.way[lost], claims.weight[lost] = NOBODY, 0.0
        served_bps = np.bincount(flows, got_bps * (claims.way != NOBODY), len(needs.wait))
        self.left = replace(needs, wait=needs.wait - served_bps * needs.hold / np.maximum(needs.floor_bps, 1))
        if self._exact:
            self._raised[self.left.wait > 0] *= _RAISE

    def floors_missed(self) -> int:
        return int(np.count_nonzero((self.left.wait > 0) & (self.left.floor_bps > 0)))


def settle(
    relay: Relay, flows: Mapping[int, tuple[Prospects, Needs]], rbs: list[int], passes: int
) -> Program[dict[int, Outcome]]:
    """Each relay's outcome on all N RBs, of which only `rbs` are used. Its winners are ways.

    In time that is the last pass's. In a snapshot it is that of the pass which misses the fewest floors.
    """
    count, options = relay.radio.resource_blocks, relay.options
    bidders = [_Bidder(relay, prospects, needs, len(flows) == 1) for prospects, needs in flows.values()]
    best, least_missed = [no_outcome(count) for _ in bidders], np.inf
    quiet = len(bidders) > 1 and options.quiet_offers
    for _ in range(passes if rbs else 0):
        for bidder in bidders:
            bidder.claim(rbs, np.sum([other.claims.way != NOBODY for other in bidders], axis=0))
        lists = [shortlist(bidder.prospects, bidder.claims, quiet, options.direct) for bidder in bidders]
        bids = [(rbs, Offers(offers.labels[rbs], offers.rows[rbs])) for _, offers in lists]
        outcomes = [no_outcome(count) for _ in bidders]
        awarded = yield from award(relay, side_by_side(bids, rbs), list(flows))
        for bidder, (ways, _), won, outcome in zip(bidders, lists, awarded, outcomes, strict=True):
            outcome.winners[rbs], outcome.rows[rbs] = won.among(ways[rbs]), won.rows
            bidder.review(outcome)
        missed = sum(bidder.floors_missed() for bidder in bidders)
        if relay.timing.in_time or missed < least_missed:
            best, least_missed = outcomes, missed
        if not missed:
            break
        yield None
    return dict(zip(flows, best, strict=True))
