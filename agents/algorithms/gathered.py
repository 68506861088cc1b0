"""`gathered`: one relay collects every flow's CSI and decides for all. See docs/online-algorithm.md."""

from dataclasses import replace

import numpy as np

from agents.algorithms import online
from agents.algorithms.online.claims import Needs
from agents.algorithms.online.desk import desk_of, no_grants
from agents.algorithms.online.messages import X2_PRIVATE, Award, Grant, Report
from agents.algorithms.online.offers import Outcome, pack, unpack
from agents.algorithms.online.passes import settle
from agents.algorithms.online.prospects import Prospects, appraise
from agents.algorithms.split import share_of_rbs
from agents.plugin import Grants, Message, Numbers, Program, Relay

_PASSES, _SNAPSHOT_PASSES = 3, 30


class Dossier(Message, type="dossier", phase="csi", carrier=X2_PRIVATE):
    """Every way to serve each of the sender's flows, on every RB. Empty from a relay with no UE."""

    labels: list[int]
    rows: bytes
    floor_bps: Numbers
    wait: Numbers
    hold: float


def allocate(relay: Relay) -> Program[Grants]:
    """The live relay with the lowest number decides."""
    desk, others = desk_of(relay), relay.live_relays
    head, count = min([relay.index, *others]), relay.radio.resource_blocks
    relay.begin_iteration()
    prepared = desk.prepare(relay, x2_hops=2 if others else 0, rbs=count)
    if head == relay.index:
        outcome = yield from _decide(relay, prepared, others)
    else:
        outcome = yield from _ask(relay, prepared, head)
    if not prepared:
        return no_grants(relay)
    if outcome is None:  # the head is lost, and the next takes over in the next round
        outcome = (yield from settle(relay, {relay.index: prepared}, share_of_rbs(relay), 1))[relay.index]
    return desk.conclude(relay, prepared[0], outcome)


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


def _decide(relay: Relay, own: tuple[Prospects, Needs] | None, others: list[int]) -> Program[Outcome | None]:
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


ALGORITHM = replace(online.ALGORITHM, relay=allocate, messages=(Report, Grant, Dossier, Award))
