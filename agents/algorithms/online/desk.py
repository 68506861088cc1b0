"""All that a relay does by itself, and remembers: from reports to prospects, and from awards to grants.

`online`, `split` and `gathered` differ only in what lies between. U flows, N RBs.
"""

from collections.abc import Mapping

import numpy as np

from agents.algorithms.online.admission import Admission
from agents.algorithms.online.air import BACKLOG_STEPS, write_grant
from agents.algorithms.online.claims import Needs
from agents.algorithms.online.links import Links
from agents.algorithms.online.messages import Report
from agents.algorithms.online.offers import (
    NOBODY,
    PRICE_BPS,
    RATE_BPS,
    RELAY_LIMIT_W,
    RELAY_POWER,
    UE_LIMIT_W,
    UE_POWER,
    Outcome,
)
from agents.algorithms.online.outlook import foresee, reported_flows
from agents.algorithms.online.prospects import Prospects
from agents.algorithms.online.queues import Queue, span
from agents.plugin import IDLE, Flows, Grants, Message, Program, Relay
from agents.radio import Floats

_SHARED_RATE_SHARE = 0.3
_HELD_SMOOTHING = 0.3
_MISSED_FLOOR = 0.9  # in a snapshot. The rates that a relay expects are a little low.


class Desk:
    def __init__(self, relay: Relay) -> None:
        self.price_bps = np.zeros(relay.radio.resource_blocks)
        self._links, self._admission = Links(relay), Admission()
        self._queues: dict[int, Queue] = {}  # by the flow's number, in the order of the relay's UEs
        self._backlogs: dict[int, float] = {}
        self._rbs_held = float(relay.radio.resource_blocks)
        self._wanted_links: list[bytes] = []

    def take_in(self, relay: Relay, reports: Mapping[int, Report]) -> Flows:
        self._queues = {number: self._queues.get(number) or Queue() for number in relay.ue_numbers}
        queues = list(self._queues.values())
        for ue, report in reports.items():
            if report.full:
                queues[ue].floor_bps = report.floor_bps
        self._backlogs = {ue: report.backlog / BACKLOG_STEPS for ue, report in reports.items()}
        self._links.take_in(relay, reports)
        self._wanted_links = self._links.ask(relay)
        floor_bps = np.array([queue.floor_bps for queue in queues], dtype=np.float64)
        return reported_flows(relay, self._links, floor_bps, list(reports))

    def prepare(self, relay: Relay, x2_hops: int, rbs: float) -> tuple[Prospects, Needs] | None:
        """None if it has no UE. `rbs` is how many RBs it could hold."""
        if not self._backlogs:
            return None
        timing, queues = relay.timing, list(self._queues.values())
        latency_ms = 2 * timing.air_latency_ms + x2_hops * timing.x2_latency_ms
        hold_ms = max(timing.period_ms, latency_ms)
        # Nobody knows yet how many RBs a budget must cover, so it is shared as in the last rounds.
        self._rbs_held = min(self._rbs_held, max(rbs, 1.0))
        ue_share_w = relay.radio.ue_power_w / np.array([queue.rbs_held for queue in queues])
        relay_share_w = relay.radio.relay_power_w / self._rbs_held
        prospects = foresee(relay, self._links, latency_ms / hold_ms, ue_share_w, relay_share_w)
        if not timing.in_time:
            floor_bps = relay.flows.required_bps * relay.options.urgency
            return prospects, Needs(floor_bps, wait=np.ones(len(queues)), hold=1.0)

        latency, hold = latency_ms / timing.deadline_ms, hold_ms / timing.deadline_ms
        rb_rate_bps = _good_rb_rate_bps(prospects)
        for ue, backlog in self._backlogs.items():
            queues[ue].note_backlog(backlog, latency, hold, rb_rate_bps[ue])
        if relay.options.admission and relay.options.urgency:
            self._admission.review(queues, relay.start_ms / timing.deadline_ms / span(hold), rbs)
        floor_bps = np.array([queue.floor_bps * queue.admitted for queue in queues], dtype=np.float64)
        wait = np.array([queue.wait + hold for queue in queues])
        return prospects, Needs(floor_bps * relay.options.urgency, wait, hold)

    def conclude(self, relay: Relay, prospects: Prospects, outcome: Outcome) -> Grants:
        """Step 6. The outcome's winners are ways of `prospects`."""
        queues, count = list(self._queues.values()), relay.radio.resource_blocks
        rbs = np.flatnonzero(outcome.winners != NOBODY)
        ways, won = outcome.winners[rbs], outcome.rows[rbs]
        flows, direct, offered = prospects.flow_of[ways], prospects.direct[ways], prospects.rows[ways, rbs]
        holder, is_direct = np.full(count, IDLE), np.zeros(count, dtype=np.bool_)
        ue_power_w, relay_power_w = np.zeros((2, count))
        holder[rbs], is_direct[rbs] = flows, direct
        ue_share = np.where(direct, np.maximum(won[:, UE_POWER], won[:, RELAY_POWER]), won[:, UE_POWER])
        ue_power_w[rbs] = offered[:, UE_LIMIT_W] * ue_share
        relay_power_w[rbs] = offered[:, RELAY_LIMIT_W] * won[:, RELAY_POWER] * ~direct

        rates_bps = np.bincount(flows, won[:, RATE_BPS], len(queues)).tolist()
        rbs_held = np.bincount(flows, minlength=len(queues)).tolist()
        for queue, rate_bps, held in zip(queues, rates_bps, rbs_held, strict=True):
            queue.granted_bps = rate_bps
            if held:
                queue.rbs_held += _HELD_SMOOTHING * (held - queue.rbs_held)
            if relay.options.admission and not relay.timing.in_time:
                queue.admitted = rate_bps >= _MISSED_FLOOR * queue.floor_bps
        self._rbs_held += _HELD_SMOOTHING * (max(1, len(rbs) - int(direct.sum())) - self._rbs_held)
        self.price_bps = outcome.rows[:, PRICE_BPS]
        relay.believe(sum(rates_bps))
        unadmitted = [ue for ue, queue in enumerate(queues) if not queue.admitted]
        return Grants(holder, ue_power_w, relay_power_w, direct=is_direct, unadmitted=unadmitted)

    def grant(self, relay: Relay, grants: Grants, ue: int) -> Message:
        rbs = (grants.holder == ue).nonzero()[0].tolist()
        power_w = grants.ue_power_w[rbs].tolist() if rbs else []
        return write_grant(rbs, power_w, relay.radio.ue_power_w, self._wanted_links[ue])


def _good_rb_rate_bps(prospects: Prospects) -> list[float]:
    """For each flow, on the RB that five in six are worse than. It counts for more if it can be shared."""
    shared_bps = prospects.shared_rate_bps * (prospects.rate_bps > 1)
    rate_bps, _ = prospects.best_by_flow(prospects.rate_bps + _SHARED_RATE_SHARE * shared_bps)
    good_bps: list[float] = np.sort(rate_bps, axis=1)[:, rate_bps.shape[1] * 5 // 6].tolist()
    return good_bps


def desk_of(relay: Relay) -> Desk:
    if "desk" not in relay.memory:
        relay.memory["desk"] = Desk(relay)
    desk: Desk = relay.memory["desk"]
    return desk


def learn(relay: Relay) -> Program[Flows]:
    return desk_of(relay).take_in(relay, (yield from relay.collect(Report)))


def grant(relay: Relay, grants: Grants, ue: int) -> Message:
    return desk_of(relay).grant(relay, grants, ue)


def no_grants(relay: Relay) -> Grants:
    nothing: Floats = np.zeros(relay.radio.resource_blocks)
    return Grants(np.full(len(nothing), IDLE), nothing, nothing)
