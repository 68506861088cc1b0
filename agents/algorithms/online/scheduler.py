"""All that a relay does by itself, and remembers: from reports to prospects, and from awards to grants.

`online`, `split` and `gathered` differ only in what lies between. The U flows here are those that have
reported in this round. L relays, N RBs.
"""

import numpy as np

from agents.algorithms.online import tuning
from agents.algorithms.online.admission import Admission, Queue
from agents.algorithms.online.air import air_of, latency_and_hold_s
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


class Scheduler:
    def __init__(self, relay: Relay, uses_x2: bool) -> None:
        self.curve = Curve(relay.radio, not relay.timing.in_time)
        self._air, self._admission = air_of(relay), Admission()
        self._hold_s = latency_and_hold_s(relay, uses_x2)[1] if relay.timing.in_time else 1.0
        self._goodput = tuning.GOODPUT_SHARE if getattr(relay.radio, "link", None) else 1.0
        self._rbs = relay.radio.resource_blocks / (
            1 if uses_x2 else relay.relay_count
        )  # the most it can hold
        self._rbs_held = max(self._rbs, 1.0)
        self._by_number: dict[int, Queue] = {}
        self._queues: list[Queue] = []  # of all its UEs
        self._ues: list[int] = []  # those that have reported

    def prepare(self, relay: Relay) -> tuple[Prospects, Needs] | None:
        """None if no UE has anything to send."""
        self._by_number = {number: self._by_number.get(number) or Queue() for number in relay.ue_numbers}
        self._queues, self._ues = list(self._by_number.values()), list(self._air.reports)
        if not self._ues:
            return None
        options, reports = relay.options, self._air.reports.values()
        queues, floor_bps = [self._queues[ue] for ue in self._ues], relay.flows.required_bps[self._ues]
        owed_bps = np.array([report.owed_bits for report in reports]) / (self._hold_s * self._goodput)
        prospects = appraise(*self._ways(relay, queues), relay.index, relay.relay_count, self.curve)
        if relay.timing.in_time:
            self._review(relay, prospects)
        else:
            owed_bps = floor_bps / self._goodput
        wait = [
            (queue.wait if relay.timing.in_time else 1.0) * queue.admitted * options.urgency
            for queue in queues
        ]

        value = np.ones(len(queues))
        if options.objective == "fair" and relay.timing.in_time:
            value = (
                self.curve.nat_bps
                * 3
                / np.maximum([queue.mean_rate_bps for queue in queues], self.curve.nat_bps)
            )
        # A flow that could use any number of RBs is offered for all. Any other has just its claims.
        fills = [report.full_buffer for report in reports] | (owed_bps > prospects.best_ways[0].sum(axis=1))
        prospects.rows[..., VALUE] = (value * fills)[prospects.flow_of, None]
        self._owed_bps, self._fills = owed_bps, fills
        return prospects, Needs(owed_bps, np.array(wait), floor_bps, value * ~fills)

    def conclude(self, relay: Relay, prospects: Prospects, outcome: Outcome) -> Grants:
        """Step 5. The outcome's winners are ways of `prospects`."""
        count, rbs = relay.radio.resource_blocks, (outcome.winners != NOBODY).nonzero()[0]
        ways, won = outcome.winners[rbs], outcome.rows[rbs]
        flows, direct, offered = prospects.flow_of[ways], prospects.direct[ways], prospects.rows[ways, rbs]
        holder, is_direct = np.full(count, IDLE), np.zeros(count, dtype=np.bool_)
        ue_power_w, relay_power_w, sinr = np.zeros((3, count))
        holder[rbs], is_direct[rbs], sinr[rbs] = np.array(self._ues)[flows], direct, won[:, SINR]
        ue_share = np.where(direct, np.maximum(won[:, UE_POWER], won[:, RELAY_POWER]), won[:, UE_POWER])
        ue_power_w[rbs] = offered[:, UE_LIMIT_W] * ue_share
        relay_power_w[rbs] = offered[:, RELAY_LIMIT_W] * won[:, RELAY_POWER] * ~direct

        rates_bps = np.bincount(flows, won[:, RATE_BPS], len(self._ues)).tolist()
        self._note_service(relay, rates_bps, np.bincount(flows, minlength=len(self._ues)).tolist())
        self._rbs_held += tuning.HELD_SMOOTHING * (max(1, len(rbs) - int(direct.sum())) - self._rbs_held)
        relay.believe(sum(rates_bps) * self._goodput)
        unadmitted = [ue for ue, queue in enumerate(self._queues) if not queue.admitted]
        return self._air.expect(
            relay,
            Grants(holder, ue_power_w, relay_power_w, direct=is_direct, unadmitted=unadmitted),
            sinr * tuning.TOLD,
        )

    def no_grants(self, relay: Relay) -> Grants:
        self._note_service(relay, [], [])
        nothing = np.zeros(relay.radio.resource_blocks)
        unadmitted = [ue for ue, queue in enumerate(self._queues) if not queue.admitted]
        return Grants(np.full(len(nothing), IDLE), nothing, nothing, unadmitted=unadmitted)

    def _ways(self, relay: Relay, queues: list[Queue]) -> tuple[Ints, Floats]:
        """Labels and rows. Nobody knows yet how many RBs a budget must cover, so it is shared as of late."""
        count, own, flows, ues, air = relay.relay_count, relay.index, relay.flows, self._ues, self._air
        numbers, is_d2d = np.array(relay.ue_numbers)[ues], flows.is_d2d[ues]
        ue_share_w = np.array([[relay.radio.ue_power_w / queue.rbs_held] for queue in queues])
        neighbours = max(map(len, air.neighbour_gain.values()), default=0)
        rows = np.zeros((len(ues), relay.radio.resource_blocks, GAINS + 2 * count + neighbours))
        rows[..., UE_LIMIT_W] = np.minimum(flows.ue_cap_w[ues], ue_share_w) * flows.carries[ues]
        rows[..., RELAY_LIMIT_W] = np.minimum(relay.cap_w, relay.radio.relay_power_w / self._rbs_held)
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
        direct_rows[..., UE_LIMIT_W] = np.minimum(flows.direct_cap_w[ues], ue_share_w)[pairs]
        direct_rows[..., GAINS + own] = direct_rows[..., GAINS + count + own] = air.direct_gain[ues][pairs]
        return np.concatenate([labels, KINDS * numbers[pairs] + DIRECT]), np.concatenate([rows, direct_rows])

    def _review(self, relay: Relay, prospects: Prospects) -> None:
        hold = 1000 * self._hold_s / relay.timing.deadline_ms
        span = max(1.0, 10 * hold)
        rate_bps = prospects.best_ways[0]
        rate_bps = rate_bps + tuning.SHARED_RATE_SHARE * prospects.shared_rate_bps[: len(rate_bps)] * (
            rate_bps > 1
        )
        good_bps = np.sort(rate_bps, axis=1)[:, rate_bps.shape[1] * 5 // 6].tolist()
        for queue in self._queues:
            queue.wait = min(queue.wait + hold, tuning.SPEAKING_WAIT)
            queue.forgiven = max(
                0.0, queue.forgiven - hold / span * tuning.FORGIVEN_WAIT / tuning.FORGIVENESS
            )
        for (ue, report), rb_rate_bps in zip(self._air.reports.items(), good_bps, strict=True):
            queue = self._queues[ue]
            queue.floor_bps, queue.wait = (
                float(relay.flows.required_bps[ue]),
                max(0.0, report.wait - queue.forgiven),
            )
            queue.rb_rate_bps += (0.3 if queue.rb_rate_bps else 1) * (rb_rate_bps - queue.rb_rate_bps)
        if relay.options.admission and relay.options.urgency:
            self._admission.review(self._queues, relay.start_ms / relay.timing.deadline_ms / span, self._rbs)

    def _note_service(self, relay: Relay, rates_bps: list[float], rbs_held: list[int]) -> None:
        options = relay.options
        hold = 1000 * self._hold_s / relay.timing.deadline_ms
        span = max(1.0, 10 * hold)
        got = dict(zip(self._ues, rates_bps, strict=True))
        for flow, (ue, rate_bps, held) in enumerate(zip(self._ues, rates_bps, rbs_held, strict=True)):
            queue, owed_bps = self._queues[ue], float(self._owed_bps[flow])
            if held:
                queue.rbs_held += tuning.HELD_SMOOTHING * (held - queue.rbs_held)
            if not relay.timing.in_time:
                queue.admitted = not options.admission or rate_bps >= tuning.MISSED_FLOOR * owed_bps
            queue.wait *= max(0.0, 1 - rate_bps / max(owed_bps, 1.0))
            if rate_bps > tuning.SURPLUS * owed_bps or (held and not queue.admitted):
                queue.won_round = relay.round
        for ue, queue in enumerate(self._queues):
            rate_bps = got.get(ue, 0.0)
            queue.mean_rate_bps += (rate_bps - queue.mean_rate_bps) / tuning.FAIR_ROUNDS
            lost = max(0.0, queue.wait - 1)
            queue.late = max(0.0, queue.late + (lost - 0.02 * hold) / span)
            queue.served += hold / span / tuning.SMOOTHING * (1 - lost / hold - queue.served)
            if options.thrift:
                wins = relay.round - queue.won_round < tuning.LINGER_ROUNDS
                self._air.speak[ue] = (
                    Speak.ALWAYS if wins else Speak.WHEN_URGENT if queue.admitted else Speak.NEVER
                )


def scheduler_of(relay: Relay, uses_x2: bool) -> Scheduler:
    if "scheduler" not in relay.memory:
        relay.memory["scheduler"] = Scheduler(relay, uses_x2)
    scheduler: Scheduler = relay.memory["scheduler"]
    return scheduler
