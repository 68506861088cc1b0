"""A round at a relay in `online`, `split` and `gathered`, which differ in who awards an RB. N RBs."""

from collections.abc import Mapping

import numpy as np

from agents.algorithms.online import tuning
from agents.algorithms.online.air import brief_algorithm
from agents.algorithms.online.award import award
from agents.algorithms.online.claims import Claims, Needs
from agents.algorithms.online.offers import (
    Curve,
    Offers,
    Outcome,
    Prospects,
    appraise,
    no_outcome,
    pack,
    side_by_side,
    unpack,
)
from agents.algorithms.online.scheduler import scheduler_of
from agents.plugin import Grants, Message, Numbers, Program, Relay

X2_PRIVATE = "X2AP Private Message"


class Bid(Message, type="bid", phase="rb", carrier=X2_PRIVATE):
    """The sender's offers for the RBs that it takes the receiver to own."""

    rbs: list[int]
    labels: list[int]
    rows: bytes


class Award(Message, type="award", phase="power", carrier=X2_PRIVATE):
    """The outcome on each RB of the receiver's bid."""

    winners: list[int]
    rows: bytes


class Dossier(Message, type="dossier", phase="csi", carrier=X2_PRIVATE):
    """Every way to serve each of the sender's flows that has reported, on every RB."""

    labels: list[int]
    rows: bytes
    needs: Numbers  # the fields of `Needs`, one after another


_NO_BID, _NO_AWARD, _NO_DOSSIER = Bid([], [], b""), Award([], b""), Dossier([], b"", np.empty(0))


def online(relay: Relay) -> Program[Grants]:
    """It bids for every RB, and awards those that it owns."""
    scheduler, options, count = scheduler_of(relay, uses_x2=True), relay.options, relay.radio.resource_blocks
    team, every_rb = sorted([relay.index, *relay.live_relays]), list(range(count))
    deal = {owner: slice(place, None, len(team)) for place, owner in enumerate(team)}  # like cards
    relay.begin_iteration()

    bids = dict.fromkeys(team, _NO_BID)
    if prepared := scheduler.prepare(relay):
        claims = Claims(*prepared, scheduler.curve, home=deal[relay.index] if len(team) > 1 else None)
        claims.add(every_rb)
        ways, offers = claims.offers(options.quiet_offers, options.direct)
        for owner, rbs in deal.items():
            if every_rb[rbs]:
                bids[owner] = Bid(every_rb[rbs], offers.labels[rbs].ravel().tolist(), pack(offers.rows[rbs]))

    heard = yield from relay.exchange(Bid, bids.__getitem__)
    awards = yield from _award_bids(relay, heard | {relay.index: bids[relay.index]})
    answers = yield from relay.exchange(Award, lambda bidder: awards.get(bidder, _NO_AWARD))
    answers[relay.index] = awards.get(relay.index, _NO_AWARD)
    if not prepared:
        return scheduler.no_grants(relay)

    outcome = no_outcome(count)  # the RBs of an owner that is lost stay idle, and are dealt anew next round
    for owner, answer in answers.items():
        if answer.winners:
            outcome.winners[deal[owner]] = answer.winners
            outcome.rows[deal[owner]] = unpack(answer.rows, len(answer.winners))
    return scheduler.conclude(relay, prepared[0], Outcome(outcome.among(ways), outcome.rows))


def _award_bids(relay: Relay, bids: Mapping[int, Bid]) -> Program[dict[int, Award]]:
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


def split(relay: Relay) -> Program[Grants]:
    """Each relay alone on its share of the RBs, with no X2."""
    scheduler = scheduler_of(relay, uses_x2=False)
    relay.begin_iteration()
    if not (prepared := scheduler.prepare(relay)):
        return scheduler.no_grants(relay)
    outcomes = yield from _settle(relay, {relay.index: prepared}, _share_of_rbs(relay), passes=1)
    return scheduler.conclude(relay, prepared[0], outcomes[relay.index])


def _share_of_rbs(relay: Relay) -> list[int]:
    """The deal moves on by one each round, so that shares are even and every flow meets every RB."""
    first = (relay.index + relay.round) % relay.relay_count
    return list(range(first, relay.radio.resource_blocks, relay.relay_count))


def gathered(relay: Relay) -> Program[Grants]:
    """The live relay with the lowest number, the head, collects every flow's CSI and decides for all."""
    scheduler, head = scheduler_of(relay, uses_x2=True), min([relay.index, *relay.live_relays])
    relay.begin_iteration()
    prepared = scheduler.prepare(relay)
    outcome = yield from (
        _decide_as_head(relay, prepared) if head == relay.index else _ask(relay, prepared, head)
    )
    if not prepared:
        return scheduler.no_grants(relay)
    if outcome is None:  # the head is lost, and the next takes over in the next round
        outcome = (yield from _settle(relay, {relay.index: prepared}, _share_of_rbs(relay), 1))[relay.index]
    return scheduler.conclude(relay, prepared[0], outcome)


def _ask(relay: Relay, prepared: tuple[Prospects, Needs] | None, head: int) -> Program[Outcome | None]:
    dossier = _NO_DOSSIER
    if prepared:
        prospects, needs = prepared
        dossier = Dossier(prospects.labels.tolist(), pack(prospects.rows), np.concatenate(needs))
    relay.send(head, dossier)
    answer = (yield from relay.receive(Award, [head])).get(head)
    if not (answer and answer.winners):
        return None
    return Outcome(np.array(answer.winners), unpack(answer.rows, len(answer.winners)))


def _decide_as_head(relay: Relay, own: tuple[Prospects, Needs] | None) -> Program[Outcome | None]:
    count, curve = relay.radio.resource_blocks, Curve(relay.radio, not relay.timing.in_time)
    flows = {relay.index: own} if own else {}
    dossiers = yield from relay.receive(Dossier, relay.live_relays)
    for other, dossier in dossiers.items():
        if dossier.labels:
            rows = unpack(dossier.rows, len(dossier.labels), count)
            prospects = appraise(np.array(dossier.labels), rows, other, relay.relay_count, curve)
            flows[other] = prospects, Needs(*dossier.needs.reshape(len(Needs._fields), -1))
    passes = tuning.SNAPSHOT_PASSES if curve.exact else tuning.GATHERED_PASSES
    outcomes = (yield from _settle(relay, flows, list(range(count)), passes)) if flows else {}
    for other in dossiers:
        outcome = outcomes.get(other)
        relay.send(other, Award(outcome.winners.tolist(), pack(outcome.rows)) if outcome else _NO_AWARD)
    return outcomes.get(relay.index)


def _settle(
    relay: Relay, flows: Mapping[int, tuple[Prospects, Needs]], rbs: list[int], passes: int
) -> Program[dict[int, Outcome]]:
    """Bids and awards in one place. A pass costs no message there, so a claim that has lost tries another RB.

    Returns each relay's outcome on all N RBs, of which only `rbs` are used. Its winners are ways. In time it
    is the last pass's, and in a snapshot that of the pass which misses the fewest floors.
    """
    count, options, alone = relay.radio.resource_blocks, relay.options, len(flows) == 1
    curve = Curve(relay.radio, not relay.timing.in_time)
    bidders = [
        Claims(*prepared, curve, home=None if alone else slice(place, None, len(flows)))
        for place, prepared in enumerate(flows.values())
    ]
    best, least_missed = [no_outcome(count) for _ in bidders], np.inf
    for _ in range(passes if rbs else 0):
        for claims in bidders:
            claims.add(rbs)
        lists = [claims.offers(not alone and options.quiet_offers, options.direct) for claims in bidders]
        bids = [(rbs, Offers(offers.labels[rbs], offers.rows[rbs])) for _, offers in lists]
        awarded = yield from award(relay, side_by_side(bids, rbs), list(flows))
        outcomes, missed = [no_outcome(count) for _ in bidders], 0
        for claims, (ways, _), won, outcome in zip(bidders, lists, awarded, outcomes, strict=True):
            outcome.winners[rbs], outcome.rows[rbs] = won.among(ways[rbs]), won.rows
            missed += claims.withdraw_lost(outcome)
        if relay.timing.in_time or missed < least_missed:
            best, least_missed = outcomes, missed
        if not missed:
            break
        yield None
    return dict(zip(flows, best, strict=True))


ONLINE = brief_algorithm(online, tuning.OnlineOptions, messages=(Bid, Award))
SPLIT = brief_algorithm(split, tuning.LocalOptions, uses_x2=False)
GATHERED = brief_algorithm(gathered, tuning.OnlineOptions, messages=(Dossier, Award))
