"""All that a relay does by itself, and remembers: from reports to prospects, and from awards to grants.

`online`, `split` and `gathered` differ only in what lies between. U flows, N RBs.
"""

from collections.abc import Mapping

import numpy as np

from agents.algorithms.online.air import BACKLOG_STEPS, CsiTable, Report, write_grant
from agents.algorithms.online.claims import Needs
from agents.algorithms.online.offers import (
    DIRECT,
    ENB_GAIN,
    GAINS,
    KINDS,
    NOBODY,
    PRICE_BPS,
    RATE_BPS,
    RELAY_LIMIT_W,
    RELAY_POWER,
    UE_LIMIT_W,
    UE_POWER,
    Outcome,
    Prospects,
    appraise,
)
from agents.algorithms.online.queues import Admission, Queue, span
from agents.plugin import IDLE, Flows, Grants, Message, Program, Relay
from agents.radio import Floats

_SHARED_RATE_SHARE = 0.3
_HELD_SMOOTHING = 0.3
_MISSED_FLOOR = 0.9  # in a snapshot. The rates that a relay expects are a little low.


class Scheduler:
    def __init__(self, relay: Relay) -> None:
        self.price_bps = np.zeros(relay.radio.resource_blocks)
        self._links, self._admission = CsiTable(relay), Admission()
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


def scheduler_of(relay: Relay) -> Scheduler:
    if "scheduler" not in relay.memory:
        relay.memory["scheduler"] = Scheduler(relay)
    scheduler: Scheduler = relay.memory["scheduler"]
    return scheduler


def learn(relay: Relay) -> Program[Flows]:
    return scheduler_of(relay).take_in(relay, (yield from relay.collect(Report)))


def grant(relay: Relay, grants: Grants, ue: int) -> Message:
    return scheduler_of(relay).grant(relay, grants, ue)


def no_grants(relay: Relay) -> Grants:
    nothing: Floats = np.zeros(relay.radio.resource_blocks)
    return Grants(np.full(len(nothing), IDLE), nothing, nothing)


# From a relay's table of links to its flows, as reported and as foreseen. U flows, L relays, N RBs.


def reported_flows(relay: Relay, links: CsiTable, floor_bps: Floats, reporting: list[int]) -> Flows:
    """What the final guard holds the grants to. The other relays' gains to the eNB are unknown, and 0."""
    count, radio, gain = relay.relay_count, relay.radio, links.by_ue(links.forecast.reported)
    present = np.zeros((len(gain), 1), dtype=np.bool_)
    present[reporting] = True
    is_d2d, uplink_gain, downlink_gain = (
        links.exists[:, count],
        gain[:, :count],
        gain[:, count : 2 * count].copy(),
    )
    downlink_gain[~is_d2d, relay.index] = relay.enb_gain
    first, second = radio.live_hops(uplink_gain[:, relay.index], downlink_gain[:, relay.index])
    ue_cap_w, direct_cap_w = _caps_w(relay, gain)
    if direct_cap_w is not None:
        direct_gain = gain[:, 2 * count]
        direct_cap_w = direct_cap_w * (present & radio.live_hops(direct_gain, direct_gain)[0])
    return Flows(
        floor_bps, is_d2d, uplink_gain, downlink_gain, ue_cap_w, present & first & second, direct_cap_w
    )


def foresee(
    relay: Relay, links: CsiTable, lead: float, ue_share_w: Floats, relay_share_w: float
) -> Prospects:
    """`lead` is the latency in rounds. The shares are how much of each budget one RB may take."""
    count, own, flows, forecast = relay.relay_count, relay.index, relay.flows, links.forecast
    expected = guarded = forecast.reported
    if relay.timing.in_time:
        expected, feared = forecast.gains(lead)
        guarded = np.maximum(feared if relay.options.guard else expected, forecast.reported)
    ue_cap_w, direct_cap_w = _caps_w(relay, links.by_ue(guarded))
    gain, numbers = links.by_ue(expected), np.array(relay.ue_numbers)

    neighbours = max(map(len, links.neighbour_gain.values()), default=0)
    rows = np.zeros((len(gain), gain.shape[2], GAINS + 2 * count + neighbours))
    rows[..., UE_LIMIT_W] = np.minimum(ue_cap_w, ue_share_w[:, None]) * flows.carries
    rows[..., RELAY_LIMIT_W] = np.minimum(relay.radio.capped_power_w(guarded[-1]), relay_share_w)
    rows[..., ENB_GAIN] = relay.enb_gain
    rows[..., GAINS : GAINS + 2 * count] = gain[:, : 2 * count].swapaxes(1, 2)
    rows[~flows.is_d2d, :, GAINS + count + own] = relay.enb_gain
    labels = KINDS * numbers + flows.is_d2d
    if neighbours and direct_cap_w is not None and flows.direct_cap_w is not None:
        pairs = np.flatnonzero(flows.is_d2d)
        for pair in pairs.tolist():
            rows[pair, :, GAINS + 2 * count :] = links.neighbour_gain[relay.ue_numbers[pair]]
        direct_rows = rows[pairs]
        limit_w = np.minimum(direct_cap_w, ue_share_w[:, None]) * (flows.direct_cap_w > 0)
        direct_rows[..., UE_LIMIT_W] = limit_w[pairs]
        direct_rows[..., GAINS + own] = direct_rows[..., GAINS + count + own] = gain[pairs, 2 * count]
        rows = np.concatenate([rows, direct_rows])
        labels = np.concatenate([labels, KINDS * numbers[pairs] + DIRECT])
    return appraise(labels, rows, own, relay)


def _caps_w(relay: Relay, gain: Floats) -> tuple[Floats, Floats | None]:
    """Eqs. 8d and 9 on (U, links, N) gains: the most that a UE may send to its relay, and directly."""
    count = relay.relay_count
    victim_gain = gain[:, [other for other in range(count) if other != relay.index]].max(axis=1, initial=0.0)
    ue_cap_w = relay.radio.capped_power_w(victim_gain)
    if not relay.options.direct:
        return ue_cap_w, None
    return ue_cap_w, np.minimum(ue_cap_w, relay.radio.capped_power_w(gain[:, 2 * count + 1]))
