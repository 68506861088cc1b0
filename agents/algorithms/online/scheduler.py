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
    PAIR,
    RELAY_LIMIT_W,
    UE_LIMIT_W,
    VALUE,
    Curve,
    Outcome,
    Prospects,
    appraise,
)
from agents.plugin import IDLE, Grants, Relay
from agents.radio import Floats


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
        self._owed_bps: list[float] = []  # (U,)

    def prepare(self, relay: Relay) -> tuple[Prospects, Needs] | None:
        """None if no UE has anything to send."""
        options, reports, numbers = relay.options, self._air.reports, relay.ue_numbers
        self._by_number = {number: self._by_number.get(number) or _Flow() for number in numbers}
        self._flows = flows = [self._by_number[numbers[ue]] for ue in reports]
        if not flows:
            return None
        prospects = appraise(*self._ways(relay), relay.index, relay.relay_count, self.curve)
        in_time, count = relay.timing.in_time, relay.radio.resource_blocks
        is_fair, goodput = in_time and options.objective == "fair", goodput_share(relay.radio)
        # An RB that it could share is cheaper.
        on_rb_bps = prospects.best_bps + tuning.SHARING * prospects.shared_bps[: len(flows)]
        on_all_bps = np.add.reduce(on_rb_bps, axis=1).tolist()
        needs, filler_value = Needs([], [], [], []), []
        for way, (flow, (ue, report)) in enumerate(zip(flows, reports.items(), strict=True)):
            floor_bps, rb_bps = relay.flows.required_bps.item(ue), on_all_bps[way] / count
            owed_bps = report.owed_bits / self._hold_s / goodput if in_time else floor_bps
            value = self._fair_value(flow) if is_fair else 1.0
            # A flow that could fill any number of RBs is offered for all. Any other has just its claims.
            fills = report.full_buffer or owed_bps > prospects.best_bps[way].sum()
            flow.cost, flow.filler_bps = floor_bps / (rb_bps + 1), rb_bps if fills else 0.0
            filler_value.append(value if fills else 0.0)
            needs.owed_bps.append(owed_bps)
            needs.wait.append(report.wait if flow.admitted and options.urgency else 0.0)
            needs.floor_bps.append(floor_bps)
            needs.value.append(0.0 if fills else value)
        prospects.columns[VALUE].T[:] = [filler_value[flow] for flow in prospects.flow_of]
        self._owed_bps = needs.owed_bps
        return prospects, needs

    def conclude(self, relay: Relay, prospects: Prospects, outcome: Outcome) -> Grants:
        """Step 5. The outcome's winners are ways of `prospects`."""
        count, ues, offered = relay.radio.resource_blocks, list(self._air.reports), prospects.columns.item
        holder, direct = np.array([IDLE] * count), np.zeros(count, dtype=np.bool_)
        ue_power_w, relay_power_w, sinr = np.zeros(count), np.zeros(count), np.zeros(count)
        rates_bps = [0.0] * len(ues)
        for rb, way, row in zip(outcome.rbs, outcome.winners, outcome.rows.tolist(), strict=True):
            if way == NOBODY:
                continue
            ue_share, relay_share, rate_bps, sinr[rb] = row
            flow = prospects.flow_of[way]
            if way != flow:  # a direct link has one power for both halves
                direct[rb], ue_share, relay_share = True, max(ue_share, relay_share), 0.0
            holder[rb] = ues[flow]
            ue_power_w[rb] = offered(UE_LIMIT_W, way, rb) * ue_share
            relay_power_w[rb] = offered(RELAY_LIMIT_W, way, rb) * relay_share
            rates_bps[flow] += rate_bps
        relay.believe(sum(rates_bps))
        unadmitted = self._review(relay, rates_bps)
        grants = Grants(holder, ue_power_w, relay_power_w, direct=direct, unadmitted=unadmitted)
        return self._air.expect(relay, grants, sinr)

    def no_grants(self, relay: Relay) -> Grants:
        """In place of `conclude`, if nothing was prepared."""
        nothing = np.zeros(relay.radio.resource_blocks)
        return Grants(np.full(len(nothing), IDLE), nothing, nothing, unadmitted=self._review(relay, []))

    def _fair_value(self, flow: _Flow) -> float:
        """The slope of the sum of log rates."""
        least_bps = tuning.LEAST_FAIR_NATS * self.curve.nat_bps
        return tuning.MOST_VALUE / max(flow.mean_rate_bps / least_bps, 1.0)

    def _ways(self, relay: Relay) -> tuple[list[int], Floats]:
        """Their labels, and their columns as in an offer."""
        count, own, flows, air = relay.relay_count, relay.index, relay.flows, self._air
        ues, numbers = np.array(list(air.reports)), relay.ue_numbers
        labels = [KINDS * numbers[ue] + flows.is_d2d.item(ue) for ue in air.reports]
        neighbours = max(map(len, air.neighbour_gain.values())) if air.neighbour_gain else 0
        columns = np.zeros((GAINS + 2 * count + neighbours, len(ues), relay.radio.resource_blocks))
        columns[UE_LIMIT_W] = (np.minimum(flows.ue_cap_w, self._ue_share_w) * flows.carries).take(ues, axis=0)
        columns[RELAY_LIMIT_W] = np.minimum(relay.cap_w, self._relay_share_w)
        columns[ENB_GAIN] = relay.enb_gain
        columns[GAINS : GAINS + count] = flows.uplink_gain.take(ues, axis=0).swapaxes(0, 1)
        columns[GAINS + count : GAINS + 2 * count] = flows.downlink_gain.take(ues, axis=0).swapaxes(0, 1)
        if flows.direct_cap_w is None or not neighbours:
            return labels, columns
        pairs = [flow for flow, label in enumerate(labels) if label % KINDS == PAIR]
        for pair in pairs:
            columns[GAINS + 2 * count :, pair].T[:] = air.neighbour_gain[labels[pair] // KINDS]
        direct = columns[:, pairs]
        direct[UE_LIMIT_W] = np.minimum(flows.direct_cap_w[ues[pairs]], self._ue_share_w)
        direct[GAINS + own] = direct[GAINS + count + own] = air.direct_gain[ues[pairs]]
        return labels + [labels[pair] - PAIR + DIRECT for pair in pairs], np.hstack([columns, direct])

    def _review(self, relay: Relay, rates_bps: list[float]) -> list[int]:
        """Note what each flow got, admit, and say who is to report. Returns the UEs that are given up."""
        options, everyone = relay.options, list(self._by_number.values())
        remembered = 1 - 1 / tuning.FAIR_ROUNDS
        for flow in everyone:
            flow.wait, flow.mean_rate_bps = 0.0, flow.mean_rate_bps * remembered
        reports, owed = self._air.reports.values(), self._owed_bps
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
