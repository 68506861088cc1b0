"""Steps 2 and 5: who speaks on the air and when, at the UE and at its relay. U flows, L relays, N RBs.

A UE reports when its relay has asked it to, when its data has waited long, and at a roll call. A relay serves
only those who have reported in this round, so it never plans on old CSI, and it tells a UE only what is news.
`brief_algorithm` gives all this to any relay's program.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from agents.algorithms.online import tuning
from agents.algorithms.online.forecast import forecast, guard
from agents.algorithms.online.formats import (
    BriefGrant,
    BriefReport,
    Format,
    Grant,
    Report,
    Speak,
    sinr_code,
    sinr_of,
)
from agents.plugin import IDLE, Algorithm, Flows, Grants, Message, Program, Relay, Ue
from agents.radio import LEAST_GAIN, Floats, Radio
from protocol.messages import SILENCE

_NOTHING_TO_SEND = BriefReport(b"")


def brief_algorithm(
    relay: Callable[[Relay], Program[Grants]],
    options: type[Any] = tuning.LocalOptions,
    uses_x2: bool = True,
    messages: tuple[type[Message], ...] = (),
) -> Algorithm:
    """An algorithm with these reports and grants. Its program finds the reports in `air_of(relay)`."""

    return Algorithm(
        relay=relay,
        ue=lambda ue: lambda message: (),  # it hears nothing but its grant
        messages=(BriefReport, BriefGrant, *messages),
        options=options,
        report=lambda ue: _reporter_of(ue).report(ue, uses_x2),
        learn=lambda agent: air_of(agent).listen(agent),
        grant=lambda agent, grants, ue: air_of(agent).grant(agent, grants, ue),
        read_grant=lambda ue, message: _reporter_of(ue).read_grant(ue, message),
        uses_x2=uses_x2,
        measures_direct=lambda given: _local(given).direct,
    )


def latency_and_hold_s(agent: Ue | Relay, uses_x2: bool) -> tuple[float, float]:
    """From a round's start until its grants land, and for how long they then hold."""
    timing = agent.timing
    latency_ms = 2 * timing.air_latency_ms + 2 * timing.x2_latency_ms * (uses_x2 and agent.relay_count > 1)
    return latency_ms / 1000, max(timing.period_ms, latency_ms) / 1000


def goodput_share(radio: Radio) -> float:
    """Of a planned rate, what lost blocks and signalling are expected to leave."""
    return tuning.GOODPUT_SHARE if radio.link else 1.0


def _block_sinr(sinr: list[float], radio: Radio) -> float:
    """One figure for these RBs. With one MCS for all, the weak ones count most, as they do in EESM."""
    if radio.link:
        return len(sinr) / sum(1 / each for each in sinr)
    return math.exp(sum(map(math.log, sinr)) / len(sinr))


def _is_roll_call(round_number: int, ue_number: int) -> bool:
    return (round_number - ue_number) % tuning.ROLL_CALL_ROUNDS == 0


def _local(options: Any) -> tuning.LocalOptions:
    """Another algorithm's options have none of these switches."""
    return options if isinstance(options, tuning.LocalOptions) else tuning.LocalOptions(thrift=False)


def _format(agent: Ue | Relay) -> Format:
    timing, direct = agent.timing, _local(agent.options).direct
    return Format(agent.relay_count, agent.radio.resource_blocks, direct, timing.in_time, timing.csi_bits)


def _first_speak(options: tuning.LocalOptions) -> Speak:
    return Speak.WHEN_URGENT if options.thrift else Speak.ALWAYS


class Reporter:
    """The UE's side."""

    def __init__(self, ue: Ue) -> None:
        self._format, self._options = _format(ue), _local(ue.options)
        self._history: deque[Floats] = deque(maxlen=tuning.HISTORY_ROUNDS)
        self._known: tuple[int, int] | None = None  # the relay that knows it, and in which round
        self._grant, self._granted_bps = Grant(), 0.0
        self._power_w = self._no_power_w = np.zeros(ue.radio.resource_blocks)
        self._speaking_wait = tuning.SPEAKING_WAIT if ue.radio.link else tuning.SHANNON_SPEAKING_WAIT
        self._neighbours_round = 0  # when they are next due

    def report(self, ue: Ue, uses_x2: bool) -> Message:
        links = [ue.uplink_gain, ue.downlink_gain] if ue.downlink_gain.size else [ue.uplink_gain]
        if ue.direct_gain.size:
            links += [ue.direct_gain[ue.number, None], ue.victim_gain[None]]
        self._history.append(np.concatenate(links))
        if is_first := self._known != (ue.relay_index, ue.round):
            self._grant, self._granted_bps = Grant(_first_speak(self._options)), 0.0
        latency_s, hold_s = latency_and_hold_s(ue, uses_x2)
        wait, owed_bits = self._need(ue, latency_s, hold_s)
        full_buffer = ue.full_buffer or not ue.timing.in_time
        if not is_first:
            is_due, speak = _is_roll_call(ue.round, ue.number), self._grant.speak
            if not (full_buffer or owed_bits):
                return _NOTHING_TO_SEND if is_due else SILENCE
            # With no filler to send, a UE speaks for any packet. Else it waits as long as it can.
            is_urgent = not full_buffer or wait + 1000 * hold_s / ue.deadline_ms >= self._speaking_wait
            if not (is_due or speak is Speak.ALWAYS or (speak is Speak.WHEN_URGENT and is_urgent)):
                return SILENCE

        amplitude, spread = forecast(self._history, self._options.forecast)
        neighbour_gain = []
        if ue.direct_gain.size and (is_first or ue.round >= self._neighbours_round):
            neighbour_gain = ue.direct_gain.mean(axis=1).tolist()
            self._neighbours_round = ue.round + tuning.ROLL_CALL_ROUNDS
        flow = len(links) > 1, full_buffer, ue.required_bps if is_first else None
        return self._format.write_report(
            Report(*flow, wait, owed_bits, spread, amplitude.tolist(), neighbour_gain)
        )

    def read_grant(self, ue: Ue, message: Message) -> Floats:
        self._known = ue.relay_index, ue.round + 1
        if isinstance(message, BriefGrant):
            self._grant = grant = self._format.read_grant(message)
            self._power_w = np.zeros(ue.radio.resource_blocks)
            self._power_w[grant.rbs] = [ue.radio.ue_power_w * share for share in grant.power_share]
            sinr = [grant.sinr[direct] for direct in grant.direct for _ in range(1 + direct)]
            self._granted_bps = goodput_share(ue.radio) * sum(ue.radio.rate_bps(np.array(sinr)).tolist())
        elif not self._grant.lasting:
            self._power_w, self._granted_bps = self._no_power_w, 0.0
        return self._power_w

    def _need(self, ue: Ue, latency_s: float, hold_s: float) -> tuple[float, float]:
        """Its wait and its backlog at the end of the coming hold, if only the grant that it has serves it."""
        if not ue.timing.in_time:
            return 1.0, ue.required_bps
        deadline_s, backlog_bits = ue.deadline_ms / 1000, ue.backlog_bits
        arriving_bps = 0.0 if ue.has_packets else ue.required_bps
        left_bits = backlog_bits - self._granted_bps * latency_s
        age_s = latency_s + ue.oldest_age_ms / 1000 * left_bits / backlog_bits if backlog_bits else 0.0
        left_bits = max(0.0, left_bits + arriving_bps * latency_s)
        wait = (min(max(age_s, 0.0), deadline_s) + hold_s) / deadline_s
        # Against others' filler a burst takes many rounds, so it cannot wait until it is old.
        if ue.has_packets and ue.full_buffer and ue.required_bps:
            wait = max(wait, min(left_bits / (ue.required_bps * deadline_s), tuning.SPEAKING_WAIT))
        return wait, left_bits + arriving_bps * hold_s


@dataclass(slots=True)
class _Standing:
    """What a relay and one of its UEs both remember."""

    speak: Speak
    floor_bps: float = 0.0
    is_pair: bool = False
    full_buffer: bool = False
    last_grant: bytes = b""  # of the last round, as it would be sent if it did not last
    lasting: bool = False


class Air:
    """The relay's side. What it has is of this round, and is 0 for a UE that is silent.

    `relay.flows` has the gains to plan on. Its caps and `relay.cap_w` allow for the forecast's error.
    """

    def __init__(self, relay: Relay) -> None:
        self.reports: dict[int, Report] = {}  # by UE, of those that have spoken and have something to send
        self.speak: list[Speak] = []  # (U,) when each is to report from now on. A program may change it.
        self.neighbour_gain: dict[int, list[float]] = {}  # by a pair's number: from each UE to its receiver
        self.direct_gain = np.zeros(0)  # (U, N)
        self._format, self._options = _format(relay), _local(relay.options)
        self._standing: dict[int, _Standing] = {}  # by the flow's number, in the order of the relay's UEs
        self._victim_history: deque[Floats] = deque(maxlen=tuning.HISTORY_ROUNDS)
        self._sinr: dict[tuple[int, bool], float] = {}  # by UE, and whether the block is direct
        count, own = relay.relay_count, relay.index
        self._own_links = [own, count + own, 2 * count][: 2 + self._options.direct]
        self._other_relays = [other for other in range(count) if other != own]

    @property
    def backlog_bits(self) -> Floats:
        """(U,) what will be waiting by the end of the coming hold."""
        reports = self.reports
        return np.array([reports[ue].owed_bits if ue in reports else 0.0 for ue in range(len(self.speak))])

    def listen(self, relay: Relay) -> Program[Flows]:
        numbers, speak = relay.ue_numbers, _first_speak(self._options)
        self._standing = {number: self._standing.get(number) or _Standing(speak) for number in numbers}
        due = {
            ue
            for ue, (number, known) in enumerate(self._standing.items())
            if _is_roll_call(relay.round, number) or (known.speak is Speak.ALWAYS and known.full_buffer)
        }
        self.reports, self._sinr = {}, {}
        for ue, message in (yield from relay.listen(BriefReport, due)).items():
            if not message.bits:
                continue
            report = self._format.read_report(message)
            if report.floor_bps is not None:
                self._standing[numbers[ue]] = _Standing(
                    speak, report.floor_bps, report.is_pair, report.full_buffer
                )
            if report.neighbour_gain:
                self.neighbour_gain[numbers[ue]] = report.neighbour_gain
            if report.full_buffer or report.owed_bits:
                self.reports[ue] = report
        self.speak = [known.speak for known in self._standing.values()]
        self._guard_own_cap(relay)
        return self._flows(relay)

    def expect(self, relay: Relay, grants: Grants, sinr: Floats) -> Grants:
        """The grants with the SINR to expect, (N,). A grant has room for one figure for each block."""
        blocks: dict[tuple[int, bool], list[int]] = {}
        direct = [False] * len(sinr) if grants.direct is None else grants.direct.tolist()
        for rb, block in enumerate(zip(grants.holder.tolist(), direct, strict=True)):
            blocks.setdefault(block, []).append(rb)
        told, sinrs = np.zeros(len(sinr)), np.maximum(sinr, LEAST_GAIN).tolist()
        for block, rbs in blocks.items():
            if block[0] != IDLE:
                block_sinr = _block_sinr([sinrs[rb] for rb in rbs], relay.radio)
                told[rbs] = self._sinr[block] = sinr_of(sinr_code(block_sinr))
        return replace(grants, expected_sinr=told)

    def grant(self, relay: Relay, grants: Grants, ue: int) -> Message:
        """A grant holds for one round. One that comes twice running is made to last, and not sent again."""
        known, speak = self._standing[relay.ue_numbers[ue]], self.speak[ue]
        rbs = (grants.holder == ue).nonzero()[0].tolist() if ue in self.reports else []
        if not (rbs or known.lasting or speak is not known.speak):
            known.last_grant = b""
            return SILENCE
        grant = Grant(speak, False, rbs)
        if rbs:
            grant.power_share = (grants.ue_power_w[rbs] / relay.radio.ue_power_w).tolist()
            grant.direct = [False] * len(rbs) if grants.direct is None else grants.direct[rbs].tolist()
            grant.sinr = {direct: self._sinr.get((ue, direct), 0.0) for direct in grant.direct}
        message = self._format.write_grant(grant)
        is_same, was_lasting = message.bits == known.last_grant, known.lasting
        known.speak, known.last_grant, known.lasting = speak, message.bits, is_same
        if not is_same:
            return message
        return SILENCE if was_lasting else self._format.write_grant(replace(grant, lasting=True))

    def _guard_own_cap(self, relay: Relay) -> None:
        if not relay.timing.in_time:
            return
        self._victim_history.append(relay.victim_gain[None])
        amplitude, spread = forecast(self._victim_history, self._options.forecast)
        guarded = amplitude[0] + self._options.guard * guard(spread) * amplitude.mean()
        relay.cap_w = np.minimum(relay.cap_w, relay.radio.capped_power_w(guarded * guarded))
        relay.power_limit_w = np.minimum(relay.power_limit_w, relay.cap_w)

    def _flows(self, relay: Relay) -> Flows:
        """The other relays' gains to the eNB are unknown, and 0."""
        radio, count, own, standing = relay.radio, relay.relay_count, relay.index, self._standing.values()
        gain, guarded = self._gains(relay)
        floor_bps = np.array([known.floor_bps for known in standing])
        is_d2d = np.array([known.is_pair for known in standing], dtype=np.bool_)
        uplink_gain, downlink_gain = gain[:, :count], gain[:, count : 2 * count]
        downlink_gain[~is_d2d, own] = relay.enb_gain
        first, second = radio.live_hops(uplink_gain[:, own], downlink_gain[:, own])
        ue_cap_w = radio.capped_power_w(guarded[:, self._other_relays].max(axis=1, initial=0.0))
        direct_cap_w = None
        if self._options.direct:
            self.direct_gain = gain[:, 2 * count]
            direct_cap_w = np.minimum(ue_cap_w, radio.capped_power_w(guarded[:, -1]))
            direct_cap_w *= radio.live_hops(self.direct_gain, self.direct_gain)[0]
        return Flows(floor_bps, is_d2d, uplink_gain, downlink_gain, ue_cap_w, first & second, direct_cap_w)

    def _gains(self, relay: Relay) -> tuple[Floats, Floats]:
        """The linear gains to plan on, and those to hold the caps on; (U, links, N) each."""
        shape = len(self._standing), 2 * relay.relay_count + 2 * self._options.direct
        amplitude = np.zeros((*shape, relay.radio.resource_blocks))
        rounding, (spread, guards) = np.zeros((*shape, 1)), np.zeros((2, shape[0], 1, 1))
        for ue, report in self.reports.items():
            links = len(report.amplitude)
            amplitude[ue, :links], rounding[ue, :links, 0] = report.amplitude, report.rounding
            spread[ue], guards[ue] = report.spread, self._options.guard * guard(report.spread)
        mean, own = amplitude.sum(axis=2, keepdims=True) / amplitude.shape[2], self._own_links
        guarded = np.square(amplitude + (rounding + guards * mean))
        if not relay.timing.in_time:  # the safe end of each step, so that floors and caps truly hold
            gain = guarded.copy()
            gain[:, own] = np.square(amplitude - rounding)[:, own]
            return gain, guarded
        expected, variance = amplitude * amplitude, np.square(spread * mean)
        gain = expected + tuning.INTERFERENCE_MARGIN * variance
        signal = expected[:, own]
        # A block is lost if its SINR falls short, and gains nothing if it is higher.
        if relay.radio.link:
            signal *= signal / (signal + tuning.SIGNAL_MARGIN**2 * variance[:, own] + LEAST_GAIN)
        gain[:, own] = signal * (amplitude > rounding)[:, own]
        return gain, guarded


def air_of(relay: Relay) -> Air:
    if "air" not in relay.memory:
        relay.memory["air"] = Air(relay)
    air: Air = relay.memory["air"]
    return air


def _reporter_of(ue: Ue) -> Reporter:
    if "reporter" not in ue.memory:
        ue.memory["reporter"] = Reporter(ue)
    reporter: Reporter = ue.memory["reporter"]
    return reporter
