"""A round of `online` at a relay: it bids for every RB, and awards those that it owns. N RBs."""

from collections.abc import Mapping

import numpy as np

from agents.algorithms.online.award import award
from agents.algorithms.online.claims import Claims
from agents.algorithms.online.desk import desk_of, no_grants
from agents.algorithms.online.messages import Award, Bid
from agents.algorithms.online.offers import Offers, Outcome, no_outcome, pack, side_by_side, unpack
from agents.algorithms.online.shortlist import shortlist
from agents.plugin import Grants, Program, Relay

_NO_BID, _NO_AWARD = Bid([], [], b""), Award([], b"")


def allocate(relay: Relay) -> Program[Grants]:
    desk, options, count = desk_of(relay), relay.options, relay.radio.resource_blocks
    team = sorted([relay.index, *relay.live_relays])
    deal = {owner: slice(place, None, len(team)) for place, owner in enumerate(team)}  # like cards
    every_rb = list(range(count))
    relay.begin_iteration()

    bids = dict.fromkeys(team, _NO_BID)
    if prepared := desk.prepare(relay, x2_hops=2 if len(team) > 1 else 0, rbs=count):
        prospects, needs = prepared
        claims = Claims(relay, prospects, desk.price_bps, alone=len(team) == 1)
        claims.add(needs, every_rb, home=deal[relay.index])
        if not relay.timing.in_time:
            claims.add_second_chances(needs)
        ways, offers = shortlist(prospects, claims, options.quiet_offers, options.direct)
        for owner, rbs in deal.items():
            if every_rb[rbs]:
                bids[owner] = Bid(every_rb[rbs], offers.labels[rbs].ravel().tolist(), pack(offers.rows[rbs]))

    heard = yield from relay.exchange(Bid, bids.__getitem__)
    awards = yield from _decide(relay, heard | {relay.index: bids[relay.index]})
    answers = yield from relay.exchange(Award, lambda bidder: awards.get(bidder, _NO_AWARD))
    answers[relay.index] = awards.get(relay.index, _NO_AWARD)
    if not prepared:
        return no_grants(relay)

    outcome = no_outcome(count)  # the RBs of an owner that is lost stay idle, and are dealt anew next round
    for owner, answer in answers.items():
        if answer.winners:
            outcome.winners[deal[owner]] = answer.winners
            outcome.rows[deal[owner]] = unpack(answer.rows, len(answer.winners))
    return desk.conclude(relay, prospects, Outcome(outcome.among(ways), outcome.rows))


def _decide(relay: Relay, bids: Mapping[int, Bid]) -> Program[dict[int, Award]]:
    """An owner awards whatever RBs it is asked for, so relays need not agree on who is live."""
    bids = {bidder: bid for bidder, bid in sorted(bids.items()) if bid.rbs}
    if not bids:
        return {}
    rbs = sorted({rb for bid in bids.values() for rb in bid.rbs})
    table = side_by_side([(bid.rbs, _offers_in(bid)) for bid in bids.values()], rbs)
    outcomes = yield from award(relay, table, list(bids))
    awards = {}
    for (bidder, bid), outcome in zip(bids.items(), outcomes, strict=True):
        asked = slice(None) if bid.rbs == rbs else np.searchsorted(rbs, bid.rbs)
        awards[bidder] = Award(outcome.winners[asked].tolist(), pack(outcome.rows[asked]))
    return awards


def _offers_in(bid: Bid) -> Offers:
    labels = np.array(bid.labels).reshape(len(bid.rbs), -1)
    return Offers(labels, unpack(bid.rows, *labels.shape))
