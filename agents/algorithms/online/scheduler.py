"""All that a relay does by itself, and remembers: from reports to prospects, and from awards to grants.

`online`, `split` and `gathered` differ only in what lies between. The U flows here are those that have
reported in this round. L relays, N RBs.
"""

from dataclasses import dataclass

import numpy as np

from agents.algorithms.online import tuning
from agents.algorithms.online.admission import Admission, Applicant
from agents.algorithms.online.air import air_of, goodput_share, latency_and_hold_s
from agents.algorithms.online.claims import Needs
from agents.algorithms.online.formats import Speak
from agents.algorithms.online.offers import (
    DIRECT,
    ENB_GAIN,
    GAINS,
    KINDS,
    NOBODY,
    RATE_BPS,
    RELAY_LIMIT_W,
    RELAY_POWER,
    SINR,
    UE_LIMIT_W,
    UE_POWER,
    VALUE,
    Curve,
    Outcome,
    Prospects,
    appraise,
)
from agents.plugin import IDLE, Grants, Relay
from agents.radio import Floats, Ints


@dataclass(eq=False, slots=True)
class _Flow(Applicant):
    """What a relay remembers of one flow."""

    filler_bps: float = 0.0  # what an RB would carry for it, by its last report; 0 if it could not fill one
    mean_rate_bps: float = 0.0
    asked_until: int = 0  # a round


class Scheduler:
    def __init__(self, relay: Relay, uses_x2: bool) -> None:
        timing, rbs = relay.timing, relay.radio.resource_blocks / (1 if uses_x2 else relay.relay_count)
        self.curve, self._air = Curve(relay.radio, not timing.in_time), air_of(relay)
        self._hold_s = latency_and_hold_s(relay, uses_x2)[1]
        self._admission = Admission(1000 * self._hold_s / timing.deadline_ms, rbs)
        # Nobody knows beforehand how many RBs a budget must cover. The final guard lowers what passes it.
        self._ue_share_w = relay.radio.ue_power_w * max(tuning.UE_BUDGET_SHARE, 1 / max(rbs, 1.0))
        self._relay_share_w = relay.radio.relay_power_w / max(rbs, 1.0)
        self._by_number: dict[int, _Flow] = {}  # of all its UEs, in their order
        self._flows: list[_Flow] = []  # of those that have reported
        self._owed_bps = np.zeros(0)  # (U,)

    def prepare(self, relay: Relay) -> tuple[Prospects, Needs] | None:
        """None if no UE has anything to send."""
        options, reports, numbers = relay.options, self._air.reports, relay.ue_numbers
        self._by_number = {number: self._by_number.get(number) or _Flow() for number in numbers}
        self._flows = flows = [self._by_number[numbers[ue]] for ue in reports]
        if not flows:
            return None
        prospects = appraise(*self._ways(relay), relay.index, relay.relay_count, self.curve)
        rate_bps, floor_bps = prospects.best_ways[0], relay.flows.required_bps[list(reports)]
        owed_bps = floor_bps
        if relay.timing.in_time:
            owed_bps = np.array([report.owed_bits for report in reports.values()]) / self._hold_s
            owed_bps /= goodput_share(relay.radio)
        self._owed_bps = owed_bps
        wait = [each.wait * flow.admitted for each, flow in zip(reports.values(), flows, strict=True)]

        value = np.ones(len(flows))
        if options.objective == "fair" and relay.timing.in_time:  # the slope of the sum of log rates
            least_bps = tuning.LEAST_FAIR_NATS * self.curve.nat_bps
            value *= tuning.MOST_VALUE / np.maximum([flow.mean_rate_bps / least_bps for flow in flows], 1.0)
        # A flow that could fill any number of RBs is offered for all. Any other has just its claims.
        fills = [report.full_buffer for report in reports.values()] | (owed_bps > rate_bps.sum(axis=1))
        prospects.rows[..., VALUE] = (value * fills)[prospects.flow_of, None]
        # An RB that it could share is cheaper.
        rb_rate_bps = (rate_bps + tuning.SHARING * prospects.shared_rate_bps[: len(flows)]).mean(axis=1)
        for flow, floor, rb_bps, it_fills in zip(
            flows, floor_bps.tolist(), rb_rate_bps.tolist(), fills, strict=True
        ):
            flow.cost, flow.filler_bps = floor / (rb_bps + 1), rb_bps if it_fills else 0.0
        return prospects, Needs(owed_bps, np.array(wait) * options.urgency, floor_bps, value * ~fills)

    def conclude(self, relay: Relay, prospects: Prospects, outcome: Outcome) -> Grants:
        """Step 5. The outcome's winners are ways of `prospects`."""
        count, rbs = relay.radio.resource_blocks, (outcome.winners != NOBODY).nonzero()[0]
        ways, won = outcome.winners[rbs], outcome.rows[rbs]
        flows, direct, offered = prospects.flow_of[ways], prospects.direct[ways], prospects.rows[ways, rbs]
        holder, is_direct = np.full(count, IDLE), np.zeros(count, dtype=np.bool_)
        ue_power_w, relay_power_w, sinr = np.zeros((3, count))
        holder[rbs], is_direct[rbs] = np.array(list(self._air.reports))[flows], direct
        sinr[rbs] = won[:, SINR]
        ue_share = np.where(direct, np.maximum(won[:, UE_POWER], won[:, RELAY_POWER]), won[:, UE_POWER])
        ue_power_w[rbs] = offered[:, UE_LIMIT_W] * ue_share
        relay_power_w[rbs] = offered[:, RELAY_LIMIT_W] * won[:, RELAY_POWER] * ~direct
        rates_bps = np.bincount(flows, won[:, RATE_BPS], len(self._flows)).tolist()
        relay.believe(sum(rates_bps))
        unadmitted = self._review(relay, rates_bps)
        grants = Grants(holder, ue_power_w, relay_power_w, direct=is_direct, unadmitted=unadmitted)
        return self._air.expect(relay, grants, sinr)

    def no_grants(self, relay: Relay) -> Grants:
        """In place of `conclude`, if nothing was prepared."""
        nothing = np.zeros(relay.radio.resource_blocks)
        return Grants(np.full(len(nothing), IDLE), nothing, nothing, unadmitted=self._review(relay, []))

    def _ways(self, relay: Relay) -> tuple[Ints, Floats]:
        """Their labels, and their rows as in an offer."""
        count, own, flows, air = relay.relay_count, relay.index, relay.flows, self._air
        ues = np.array(list(air.reports))
        numbers, is_d2d = np.array(relay.ue_numbers)[ues], flows.is_d2d[ues]
        neighbours = max(map(len, air.neighbour_gain.values()), default=0)
        rows = np.zeros((len(ues), relay.radio.resource_blocks, GAINS + 2 * count + neighbours))
        rows[..., UE_LIMIT_W] = np.minimum(flows.ue_cap_w[ues], self._ue_share_w) * flows.carries[ues]
        rows[..., RELAY_LIMIT_W] = np.minimum(relay.cap_w, self._relay_share_w)
        rows[..., ENB_GAIN] = relay.enb_gain
        rows[..., GAINS : GAINS + count] = flows.uplink_gain[ues].swapaxes(1, 2)
        rows[..., GAINS + count : GAINS + 2 * count] = flows.downlink_gain[ues].swapaxes(1, 2)
        labels = KINDS * numbers + is_d2d
        if flows.direct_cap_w is None or not neighbours:
            return labels, rows
        pairs = is_d2d.nonzero()[0]
        for pair in pairs.tolist():
            rows[pair, :, GAINS + 2 * count :] = air.neighbour_gain[int(numbers[pair])]
        direct_rows = rows[pairs]
        direct_rows[..., UE_LIMIT_W] = np.minimum(flows.direct_cap_w[ues], self._ue_share_w)[pairs]
        direct_rows[..., GAINS + own] = direct_rows[..., GAINS + count + own] = air.direct_gain[ues][pairs]
        return np.concatenate([labels, KINDS * numbers[pairs] + DIRECT]), np.concatenate([rows, direct_rows])

    def _review(self, relay: Relay, rates_bps: list[float]) -> list[int]:
        """Note what each flow got, admit, and say who is to report. Returns the UEs that are given up."""
        options, everyone = relay.options, list(self._by_number.values())
        for flow in everyone:
            flow.wait, flow.mean_rate_bps = 0.0, flow.mean_rate_bps * (1 - 1 / tuning.FAIR_ROUNDS)
        reports, owed = self._air.reports.values(), self._owed_bps.tolist()
        for flow, report, owed_bps, rate_bps in zip(self._flows, reports, owed, rates_bps, strict=False):
            flow.wait = report.wait * max(0.0, 1 - rate_bps / max(owed_bps, 1.0))
            flow.mean_rate_bps += rate_bps / tuning.FAIR_ROUNDS
            # One that has won more than it was owed may do so again, and a weak one needs every round.
            won = rate_bps > owed_bps and report.full_buffer if flow.admitted else rate_bps > 0
            if won or (flow.admitted and flow.cost > tuning.WEAK_RBS):
                flow.asked_until = relay.round + tuning.LINGER_ROUNDS
        if options.objective == "fair" and everyone:  # a flow's turn may come while it is silent
            next_up = max(everyone, key=lambda flow: flow.filler_bps / (flow.mean_rate_bps + 1))
            next_up.asked_until = relay.round + tuning.LINGER_ROUNDS
        if options.admission and not relay.timing.in_time:
            return [ue for ue, flow in enumerate(everyone) if flow.wait > tuning.MISSED_SHARE]
        if options.admission and options.urgency:
            self._admission.review(everyone, relay.start_ms / relay.timing.deadline_ms)
        for ue, flow in enumerate(everyone if options.thrift else ()):
            unasked = Speak.WHEN_URGENT if flow.admitted else Speak.NEVER
            self._air.speak[ue] = Speak.ALWAYS if relay.round < flow.asked_until else unasked
        return [ue for ue, flow in enumerate(everyone) if not flow.admitted]


def scheduler_of(relay: Relay, uses_x2: bool) -> Scheduler:
    if "scheduler" not in relay.memory:
        relay.memory["scheduler"] = Scheduler(relay, uses_x2)
    scheduler: Scheduler = relay.memory["scheduler"]
    return scheduler
