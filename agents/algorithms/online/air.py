"""Steps 2 and 5 at the relay: what it hears on the air and says. U flows, L relays, K links, N RBs.

A relay serves only those who have reported in this round, so it never plans on old CSI, and it tells a UE
only what is news. `brief_algorithm` gives this, and the UEs' `Reporter`, to any relay's program.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from agents.algorithms.online import tuning
from agents.algorithms.online.forecast import History, forecast, guard
from agents.algorithms.online.formats import (
    SINRS,
    BriefGrant,
    BriefReport,
    CodedLinks,
    Format,
    Grant,
    Report,
    Speak,
    sinr_code,
)
from agents.algorithms.online.reporter import Reporter, first_speak, is_roll_call
from agents.plugin import IDLE, Algorithm, Flows, Grants, Message, Program, Relay, Ue
from agents.radio import LEAST_GAIN, Floats, Radio
from protocol.messages import SILENCE


def brief_algorithm(
    relay: Callable[[Relay], Program[Grants]],
    options: type[Any] = tuning.LocalOptions,
    uses_x2: bool = True,
    messages: tuple[type[Message], ...] = (),
) -> Algorithm:
    """An algorithm with these reports and grants. Its program finds the reports in `air_of(relay)`."""

    def report(ue: Ue) -> Message:
        if (reporter := ue.memory.get("reporter")) is None:
            times_s, share = latency_and_hold_s(ue, uses_x2), goodput_share(ue.radio)
            reporter = ue.memory["reporter"] = Reporter(ue, _format(ue), _local(ue.options), *times_s, share)
        return reporter.report(ue)

    return Algorithm(
        relay=relay,
        ue=lambda ue: lambda message: (),  # it hears nothing but its grant
        messages=(BriefReport, BriefGrant, *messages),
        options=options,
        report=report,
        learn=lambda agent: air_of(agent).listen(agent),
        grant=lambda agent, grants, ue: air_of(agent).grant(agent, grants, ue),
        read_grant=lambda ue, message: ue.memory["reporter"].read_grant(ue, message),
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


def _block_sinr(sinr: list[float], rbs: list[int], radio: Radio) -> float:
    """One figure for these RBs. With one MCS for all, the weak ones count most, as they do in EESM."""
    total = 0.0
    for rb in rbs:
        each = sinr[rb] if sinr[rb] > LEAST_GAIN else LEAST_GAIN
        total += 1 / each if radio.link else math.log(each)
    return len(rbs) / total if radio.link else math.exp(total / len(rbs))


def _local(options: Any) -> tuning.LocalOptions:
    """Another algorithm's options have none of these switches."""
    return options if isinstance(options, tuning.LocalOptions) else tuning.LocalOptions(thrift=False)


def _format(agent: Ue | Relay) -> Format:
    timing, direct = agent.timing, _local(agent.options).direct
    return Format(agent.relay_count, agent.radio.resource_blocks, direct, timing.in_time, timing.csi_bits)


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
    """What a relay has heard. That is of this round, and is 0 for a UE that is silent.

    `relay.flows` has the gains to plan on. Its caps and `relay.cap_w` allow for the forecast's error.
    """

    def __init__(self, relay: Relay) -> None:
        self.reports: dict[int, Report] = {}  # by UE, of those that have spoken and have something to send
        self.speak: list[Speak] = []  # (U,) when each is to report from now on. A program may change it.
        self.neighbour_gain: dict[int, Sequence[float]] = {}  # by a pair's number: each UE to its receiver
        self.direct_gain = np.zeros(0)  # (U, N)
        self._format, self._options = _format(relay), _local(relay.options)
        self._standing: dict[int, _Standing] = {}  # by the flow's number, in the order of the relay's UEs
        self._victim_history = History(1, relay.radio.resource_blocks)
        self._sinr_codes: dict[tuple[int, bool], int] = {}  # by UE, and whether the block is direct
        self._granted: dict[int, Grant] | None = None  # by UE, once the round's first grant is written
        count, own, direct = relay.relay_count, relay.index, self._options.direct
        self._other_relays = np.delete(np.arange(count), own)
        # (K, 1, 1): 1 for the links that carry a flow of this relay, and 0 for those on which it interferes.
        self._is_signal = np.zeros((2 * count + 2 * direct, 1, 1))
        self._is_signal[[own, count + own, 2 * count][: 2 + direct]] = 1.0
        self._signal_margin = tuning.SIGNAL_MARGIN**2 * self._is_signal
        self._interference_margin = tuning.INTERFERENCE_MARGIN * (1 - self._is_signal)

    @property
    def backlog_bits(self) -> Floats:
        """(U,) what will be waiting by the end of the coming hold."""
        reports = self.reports
        return np.array([reports[ue].owed_bits if ue in reports else 0.0 for ue in range(len(self.speak))])

    def listen(self, relay: Relay) -> Program[Flows]:
        numbers, speak, always = relay.ue_numbers, first_speak(self._options), Speak.ALWAYS
        if numbers != list(self._standing):
            self._standing = {number: self._standing.get(number) or _Standing(speak) for number in numbers}
        due = {
            ue
            for ue, (number, known) in enumerate(self._standing.items())
            if (known.speak is always and known.full_buffer) or is_roll_call(relay.round, number)
        }
        self.reports, self._sinr_codes, self._granted, links = {}, {}, None, {}
        for ue, message in (yield from relay.listen(BriefReport, due)).items():
            if not message.bits:
                continue
            report, its_links = self._format.read_report(message)
            if report.floor_bps is not None:
                self._standing[numbers[ue]] = _Standing(
                    speak, report.floor_bps, report.is_pair, report.full_buffer
                )
            if report.neighbour_gain:
                self.neighbour_gain[numbers[ue]] = report.neighbour_gain
            if report.full_buffer or report.owed_bits:
                self.reports[ue], links[ue] = report, its_links
        self.speak = [known.speak for known in self._standing.values()]
        self._guard_own_cap(relay)
        return self._flows(relay, links)

    def expect(self, relay: Relay, grants: Grants, sinr: Floats) -> Grants:
        """The grants with the SINR to expect, (N,). A grant has room for one figure for each block."""
        holder, direct, sinrs = grants.holder.tolist(), _direct(grants), sinr.tolist()
        blocks: dict[tuple[int, bool], list[int]] = {}
        for rb, ue in enumerate(holder):
            if ue != IDLE:
                blocks.setdefault((ue, direct[rb]), []).append(rb)
        told = np.zeros(len(holder))
        for block, rbs in blocks.items():
            code = self._sinr_codes[block] = sinr_code(_block_sinr(sinrs, rbs, relay.radio))
            for rb in rbs:
                told[rb] = SINRS[code]
        power_w = grants.ue_power_w, grants.relay_power_w
        return Grants(grants.holder, *power_w, grants.converged, grants.direct, grants.unadmitted, told)

    def grant(self, relay: Relay, grants: Grants, ue: int) -> Message:
        """A grant holds for one round. One that comes twice running is made to last, and not sent again."""
        if self._granted is None:
            self._granted = self._by_ue(relay, grants)
        known, speak, grant = self._standing[relay.ue_numbers[ue]], self.speak[ue], self._granted.get(ue)
        if not (grant or known.lasting or speak is not known.speak):
            known.last_grant = b""
            return SILENCE
        grant = grant or Grant(speak)
        message = self._format.write_grant(grant)
        is_same, was_lasting = message.bits == known.last_grant, known.lasting
        known.speak, known.last_grant, known.lasting = speak, message.bits, is_same
        if not is_same:
            return message
        return SILENCE if was_lasting else self._format.write_grant(replace(grant, lasting=True))

    def _by_ue(self, relay: Relay, grants: Grants) -> dict[int, Grant]:
        """Of those that have reported and have an RB."""
        granted: dict[int, Grant] = {}
        power_w, direct, budget_w = grants.ue_power_w.tolist(), _direct(grants), relay.radio.ue_power_w
        for rb, ue in enumerate(grants.holder.tolist()):
            if ue in self.reports:
                if (grant := granted.get(ue)) is None:
                    grant = granted[ue] = Grant(self.speak[ue])
                grant.rbs.append((rb, power_w[rb] / budget_w, direct[rb]))
                grant.sinr_codes[direct[rb]] = self._sinr_codes.get((ue, direct[rb]), 0)
        return granted

    def _guard_own_cap(self, relay: Relay) -> None:
        if not relay.timing.in_time:
            return
        self._victim_history.rounds.append(relay.victim_gain.tobytes())
        amplitudes, spread = forecast(self._victim_history.gains(), self._options.forecast)
        amplitude = amplitudes[0]
        guarded = amplitude + self._options.guard * guard(spread) * sum(amplitude.tolist()) / len(amplitude)
        relay.cap_w = np.minimum(relay.cap_w, relay.radio.capped_power_w(guarded * guarded))
        relay.power_limit_w = np.minimum(relay.power_limit_w, relay.cap_w)

    def _flows(self, relay: Relay, links: dict[int, CodedLinks]) -> Flows:
        """The other relays' gains to the eNB are unknown, and 0."""
        radio, count, own, standing = relay.radio, relay.relay_count, relay.index, self._standing.values()
        gain, guarded = self._gains(relay, *self._format.amplitudes(links, len(standing)))
        floor_bps = np.array([known.floor_bps for known in standing])
        is_d2d = np.array([known.is_pair for known in standing], np.bool_)
        gain[count + own][~is_d2d] = relay.enb_gain
        first, second = radio.live_hops(gain[own], gain[count + own])
        strongest = np.maximum.reduce(guarded.take(self._other_relays, 0), initial=0.0)
        ue_cap_w, direct_cap_w = radio.capped_power_w(strongest * strongest), None
        if self._options.direct:
            self.direct_gain = gain[2 * count]
            direct_cap_w = np.minimum(ue_cap_w, radio.capped_power_w(np.square(guarded[-1])))
            direct_cap_w *= radio.live_hops(self.direct_gain, self.direct_gain)[0]
        uplink_gain, downlink_gain = gain[:count].swapaxes(0, 1), gain[count : 2 * count].swapaxes(0, 1)
        return Flows(floor_bps, is_d2d, uplink_gain, downlink_gain, ue_cap_w, first & second, direct_cap_w)

    def _gains(self, relay: Relay, amplitude: Floats, rounding: Floats) -> tuple[Floats, Floats]:
        """The linear gains to plan on, and the amplitudes to hold the caps on; (K, U, N) each."""
        if not relay.timing.in_time:  # the safe end of each step, so that floors and caps truly hold
            return np.square(amplitude + rounding * (1 - 2 * self._is_signal)), amplitude + rounding
        _, ues, rbs = amplitude.shape
        spread, guards = np.zeros((ues, 1)), np.zeros((ues, 1))
        for ue, report in self.reports.items():
            spread[ue, 0], guards[ue, 0] = report.spread, self._options.guard * guard(report.spread)
        mean = np.add.reduce(amplitude, 2, keepdims=True) / rbs
        gain, error = amplitude * amplitude, spread * mean
        variance = error * error
        # A block is lost if its SINR falls short, and gains nothing if it is higher.
        if relay.radio.link:
            gain *= gain / (gain + (self._signal_margin * variance + LEAST_GAIN))
        gain += self._interference_margin * variance
        np.putmask(gain, amplitude <= self._is_signal * rounding, 0.0)  # in the lowest step it may be 0
        return gain, amplitude + (rounding + guards * mean)


def air_of(relay: Relay) -> Air:
    if "air" not in relay.memory:
        relay.memory["air"] = Air(relay)
    air: Air = relay.memory["air"]
    return air


def _direct(grants: Grants) -> list[bool]:
    return [False] * len(grants.holder) if grants.direct is None else grants.direct.tolist()
