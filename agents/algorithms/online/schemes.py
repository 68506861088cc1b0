"""A round at a relay in `online`, `split` and `gathered`, which differ in who awards an RB. N RBs."""

from collections.abc import Mapping

import numpy as np

from agents.algorithms.online import tuning
from agents.algorithms.online.air import brief_algorithm
from agents.algorithms.online.award import award
from agents.algorithms.online.claims import Claims, Needs
from agents.algorithms.online.offers import (
    OUTCOME_COLUMNS,
    Curve,
    Offers,
    Outcome,
    Prospects,
    appraise,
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
    columns: bytes


class Award(Message, type="award", phase="power", carrier=X2_PRIVATE):
    """The outcome on each RB of the receiver's bid."""

    winners: list[int]
    rows: bytes


class Dossier(Message, type="dossier", phase="csi", carrier=X2_PRIVATE):
    """Every way to serve each of the sender's flows that has reported, on every RB."""

    labels: list[int]
    columns: bytes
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
                labels, columns = offers.labels[rbs].ravel().tolist(), offers.columns[:, rbs]
                bids[owner] = Bid(every_rb[rbs], labels, pack(columns))

    heard = yield from relay.exchange(Bid, bids.__getitem__)
    awards = yield from _award_bids(relay, scheduler.curve, heard | {relay.index: bids[relay.index]})
    answers = yield from relay.exchange(Award, lambda bidder: awards.get(bidder, _NO_AWARD))
    answers[relay.index] = awards.get(relay.index, _NO_AWARD)
    if not prepared:
        return scheduler.no_grants(relay)
    return scheduler.conclude(relay, prepared[0], _outcome_in(answers, bids).among(ways))


def _outcome_in(answers: Mapping[int, Award], bids: Mapping[int, Bid]) -> Outcome:
    """The RBs of an owner that is lost stay idle, and are dealt anew in the next round."""
    rbs, winners, rows = [], [], b""
    for owner, answer in answers.items():
        if answer.winners:
            rbs += bids[owner].rbs
            winners += answer.winners
            rows += answer.rows
    return Outcome(rbs, winners, unpack(rows, len(rbs), OUTCOME_COLUMNS))


def _award_bids(relay: Relay, curve: Curve, bids: Mapping[int, Bid]) -> Program[dict[int, Award]]:
    """An owner awards whatever RBs it is asked for, so relays need not agree on who is live."""
    bidders = [bidder for bidder in sorted(bids) if bids[bidder].rbs]
    if not bidders:
        return {}
    rbs = sorted({rb for bid in bids.values() for rb in bid.rbs})
    outcomes = yield from award(relay, curve, _offers_in([bids[bidder] for bidder in bidders], rbs), bidders)
    awards = {}
    for bidder, outcome in zip(bidders, outcomes, strict=True):
        winners, rows = outcome.winners, outcome.rows
        if bids[bidder].rbs != rbs:
            asked = [rbs.index(rb) for rb in bids[bidder].rbs]
            winners, rows = [winners[at] for at in asked], rows[asked]
        awards[bidder] = Award(winners, pack(rows))
    return awards


def _offers_in(bids: list[Bid], rbs: list[int]) -> Offers:
    """What a bid lacks is a dead link: some of `rbs`, or the last columns, which only direct links have."""
    bids = [bid if bid.rbs == rbs else _widened(bid, rbs) for bid in bids]
    labels = np.array([bid.labels for bid in bids]).reshape(len(bids), len(rbs), -1)
    length = max([len(bid.columns) for bid in bids])
    data = b"".join([bid.columns.ljust(length, b"\0") for bid in bids])
    return side_by_side(rbs, labels, unpack(data, len(bids), -1, *labels.shape[1:]))


def _widened(bid: Bid, rbs: list[int]) -> Bid:
    own_labels, at = np.reshape(bid.labels, (len(bid.rbs), -1)), np.searchsorted(rbs, bid.rbs)
    own_columns = unpack(bid.columns, -1, *own_labels.shape)
    labels = np.zeros((len(rbs), own_labels.shape[1]), dtype=np.int64)
    columns = np.zeros((len(own_columns), *labels.shape))
    labels[at], columns[:, at] = own_labels, own_columns
    return Bid(rbs, labels.ravel().tolist(), pack(columns))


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
        dossier = Dossier(prospects.labels, pack(prospects.columns), np.ravel(needs))
    relay.send(head, dossier)
    answer = (yield from relay.receive(Award, [head])).get(head)
    if not (answer and answer.winners):
        return None
    return Outcome(list(range(len(answer.winners))), answer.winners, unpack(answer.rows, -1, OUTCOME_COLUMNS))


def _decide_as_head(relay: Relay, own: tuple[Prospects, Needs] | None) -> Program[Outcome | None]:
    count, curve = relay.radio.resource_blocks, Curve(relay.radio, not relay.timing.in_time)
    flows = {relay.index: own} if own else {}
    dossiers = yield from relay.receive(Dossier, relay.live_relays)
    for other, dossier in dossiers.items():
        if dossier.labels:
            columns = unpack(dossier.columns, -1, len(dossier.labels), count)
            prospects = appraise(dossier.labels, columns, other, relay.relay_count, curve)
            flows[other] = prospects, Needs(*dossier.needs.reshape(len(Needs._fields), -1).tolist())
    passes = tuning.SNAPSHOT_PASSES if curve.exact else tuning.GATHERED_PASSES
    outcomes = (yield from _settle(relay, flows, list(range(count)), passes)) if flows else {}
    for other in dossiers:
        outcome = outcomes.get(other)
        relay.send(other, Award(outcome.winners, pack(outcome.rows)) if outcome else _NO_AWARD)
    return outcomes.get(relay.index)


def _settle(
    relay: Relay, flows: Mapping[int, tuple[Prospects, Needs]], rbs: list[int], passes: int
) -> Program[dict[int, Outcome]]:
    """Bids and awards in one place. A pass costs no message there, so a claim that has lost tries another RB.

    Returns each relay's outcome on `rbs`, with ways as winners. In time it is the last pass's, and in a
    snapshot that of the pass which misses the fewest floors.
    """
    options, alone = relay.options, len(flows) == 1
    curve = Curve(relay.radio, not relay.timing.in_time)
    bidders = [
        Claims(*prepared, curve, home=None if alone else slice(place, None, len(flows)))
        for place, prepared in enumerate(flows.values())
    ]
    best, least_missed = [Outcome([], [], np.zeros((0, OUTCOME_COLUMNS))) for _ in bidders], np.inf
    for _ in range(passes if rbs else 0):
        for claims in bidders:
            claims.add(rbs)
        lists = [claims.offers(not alone and options.quiet_offers, options.direct) for claims in bidders]
        table = _offers_on(rbs, [offers for _, offers in lists])
        awarded = yield from award(relay, curve, table, list(flows))
        outcomes = [won.among(ways) for won, (ways, _) in zip(awarded, lists, strict=True)]
        missed = sum(map(Claims.withdraw_lost, bidders, outcomes))
        if relay.timing.in_time or missed < least_missed:
            best, least_missed = outcomes, missed
        if not missed:
            break
        yield None
    return dict(zip(flows, best, strict=True))


def _offers_on(rbs: list[int], lists: list[Offers]) -> Offers:
    labels = np.array([offers.labels[rbs] for offers in lists])
    columns = np.zeros((len(lists), max(len(offers.columns) for offers in lists), *labels.shape[1:]))
    for bidder, offers in enumerate(lists):
        columns[bidder, : len(offers.columns)] = offers.columns[:, rbs]
    return side_by_side(rbs, labels, columns)


ONLINE = brief_algorithm(online, tuning.OnlineOptions, messages=(Bid, Award))
SPLIT = brief_algorithm(split, tuning.LocalOptions, uses_x2=False)
GATHERED = brief_algorithm(gathered, tuning.OnlineOptions, messages=(Dossier, Award))
