"""`online`, `split` and `gathered`, which differ in who awards an RB. U flows, N RBs."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from agents.algorithms.online import air
from agents.algorithms.online.air import X2_PRIVATE, Award, Bid, Grant, Report
from agents.algorithms.online.award import award
from agents.algorithms.online.claims import Claims, Needs, shortlist
from agents.algorithms.online.offers import (
    NOBODY,
    RATE_BPS,
    Offers,
    Outcome,
    Prospects,
    appraise,
    bps_per_nat,
    no_outcome,
    pack,
    side_by_side,
    unpack,
)
from agents.algorithms.online.options import LocalOptions, OnlineOptions
from agents.algorithms.online.scheduler import grant, learn, no_grants, scheduler_of
from agents.plugin import Algorithm, Grants, Message, Numbers, Program, Relay
from agents.radio import Floats

_NO_BID, _NO_AWARD = Bid([], [], b""), Award([], b"")


def online(relay: Relay) -> Program[Grants]:
    scheduler, options, count = scheduler_of(relay), relay.options, relay.radio.resource_blocks
    team = sorted([relay.index, *relay.live_relays])
    deal = {owner: slice(place, None, len(team)) for place, owner in enumerate(team)}  # like cards
    every_rb = list(range(count))
    relay.begin_iteration()

    bids = dict.fromkeys(team, _NO_BID)
    if prepared := scheduler.prepare(relay, x2_hops=2 if len(team) > 1 else 0, rbs=count):
        prospects, needs = prepared
        claims = Claims(relay, prospects, scheduler.price_bps, alone=len(team) == 1)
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
    return scheduler.conclude(relay, prospects, Outcome(outcome.among(ways), outcome.rows))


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


# Bids and awards in one place, for whoever holds all the prospects. U flows, N RBs.
#
# A pass costs no message there. So a flow whose claim has lost claims another RB in the same round.
#


# What a flow's liking for an RB loses, in nats: for another relay's claim there, and once it has lost there.
_CROWDED, _LOST = 0.3, 10.0
_RAISE = 1.2  # in a snapshot, a flow that is left out bids this much more in each pass
_SLACK = 1e-6


class _Bidder:
    def __init__(self, relay: Relay, prospects: Prospects, needs: Needs, alone: bool) -> None:
        self.prospects, self.claims = (
            prospects,
            Claims(relay, prospects, scheduler_of(relay).price_bps, alone),
        )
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


# `split`: each relay alone on its share of the RBs, with no X2. See docs/online-algorithm.md.


_SPLIT_PASSES = 2


def share_of_rbs(relay: Relay) -> list[int]:
    """The deal moves on by one each round, so that shares are even and every flow meets every RB."""
    return list(
        range((relay.index + relay.round) % relay.relay_count, relay.radio.resource_blocks, relay.relay_count)
    )


def split(relay: Relay) -> Program[Grants]:
    scheduler = scheduler_of(relay)
    relay.begin_iteration()
    if not (
        prepared := scheduler.prepare(relay, x2_hops=0, rbs=relay.radio.resource_blocks / relay.relay_count)
    ):
        return no_grants(relay)
    outcomes = yield from settle(relay, {relay.index: prepared}, share_of_rbs(relay), _SPLIT_PASSES)
    return scheduler.conclude(relay, prepared[0], outcomes[relay.index])


# `gathered`: one relay collects every flow's CSI and decides for all. See docs/online-algorithm.md.


_PASSES, _SNAPSHOT_PASSES = 3, 30


class Dossier(Message, type="dossier", phase="csi", carrier=X2_PRIVATE):
    """Every way to serve each of the sender's flows, on every RB. Empty from a relay with no UE."""

    labels: list[int]
    rows: bytes
    floor_bps: Numbers
    wait: Numbers
    hold: float


def gathered(relay: Relay) -> Program[Grants]:
    """The live relay with the lowest number decides."""
    scheduler, others = scheduler_of(relay), relay.live_relays
    head, count = min([relay.index, *others]), relay.radio.resource_blocks
    relay.begin_iteration()
    prepared = scheduler.prepare(relay, x2_hops=2 if others else 0, rbs=count)
    if head == relay.index:
        outcome = yield from _head(relay, prepared, others)
    else:
        outcome = yield from _ask(relay, prepared, head)
    if not prepared:
        return no_grants(relay)
    if outcome is None:  # the head is lost, and the next takes over in the next round
        outcome = (yield from settle(relay, {relay.index: prepared}, share_of_rbs(relay), 1))[relay.index]
    return scheduler.conclude(relay, prepared[0], outcome)


def _ask(relay: Relay, prepared: tuple[Prospects, Needs] | None, head: int) -> Program[Outcome | None]:
    if prepared:
        prospects, needs = prepared
        dossier = Dossier(
            prospects.labels.tolist(), pack(prospects.rows), needs.floor_bps, needs.wait, needs.hold
        )
    else:
        dossier = Dossier([], b"", np.empty(0), np.empty(0), 0.0)
    relay.send(head, dossier)
    answer = (yield from relay.receive(Award, [head])).get(head)
    if not (answer and answer.winners):
        return None
    return Outcome(np.array(answer.winners), unpack(answer.rows, len(answer.winners)))


def _head(relay: Relay, own: tuple[Prospects, Needs] | None, others: list[int]) -> Program[Outcome | None]:
    count = relay.radio.resource_blocks
    bidders = {relay.index: own} if own else {}
    dossiers = yield from relay.receive(Dossier, others)
    for other, dossier in dossiers.items():
        if dossier.labels:
            rows = unpack(dossier.rows, len(dossier.labels), count)
            needs = Needs(dossier.floor_bps, dossier.wait, dossier.hold)
            bidders[other] = appraise(np.array(dossier.labels), rows, other, relay), needs
    passes = _PASSES if relay.timing.in_time else _SNAPSHOT_PASSES
    outcomes = (yield from settle(relay, bidders, list(range(count)), passes)) if bidders else {}
    for other in dossiers:
        outcome = outcomes.get(other)
        relay.send(other, Award(outcome.winners.tolist(), pack(outcome.rows)) if outcome else Award([], b""))
    return outcomes.get(relay.index)


ONLINE = Algorithm(
    relay=online,
    ue=lambda ue: lambda message: (),  # it hears nothing but its grant
    messages=(Report, Grant, Bid, Award),
    options=OnlineOptions,
    report=air.report,
    learn=learn,
    grant=grant,
    read_grant=air.read_grant,
    measures_direct=lambda options: options.direct,
)
SPLIT = replace(ONLINE, relay=split, messages=(Report, Grant), options=LocalOptions, uses_x2=False)
GATHERED = replace(ONLINE, relay=gathered, messages=(Report, Grant, Dossier, Award))
