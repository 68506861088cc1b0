"""Steps 2 and 5 at the UE: when it speaks on the air, and what it makes of its grant.

A UE reports when its relay has asked it to, when its data has waited long, and at a roll call.
"""

import numpy as np

from agents.algorithms.online import tuning
from agents.algorithms.online.forecast import History, forecast
from agents.algorithms.online.formats import SINRS, BriefGrant, BriefReport, Format, Grant, Report, Speak
from agents.plugin import Message, Ue
from agents.radio import Floats
from protocol.messages import SILENCE

_NOTHING_TO_SEND = BriefReport(b"")


def is_roll_call(round_number: int, ue_number: int) -> bool:
    return (round_number - ue_number) % tuning.ROLL_CALL_ROUNDS == 0


def first_speak(options: tuning.LocalOptions) -> Speak:
    """What holds until a relay says otherwise."""
    return Speak.WHEN_URGENT if options.thrift else Speak.ALWAYS


class Reporter:
    def __init__(
        self,
        ue: Ue,
        form: Format,
        options: tuning.LocalOptions,
        latency_s: float,
        hold_s: float,
        goodput_share: float,
    ) -> None:
        radio = ue.radio
        self._format, self._options, self._goodput_share = form, options, goodput_share
        self._latency_s, self._hold_s = latency_s, hold_s
        self._speaking_wait = tuning.SPEAKING_WAIT if radio.link else tuning.SHANNON_SPEAKING_WAIT
        self._rb_rates_bps: list[float] = radio.rate_bps(np.array(SINRS)).tolist()  # by the SINR's code
        self._is_pair, self._measures_direct = ue.downlink_gain.size > 0, ue.direct_gain.size > 0
        self._full_buffer = ue.full_buffer or not ue.timing.in_time
        self._history = History(form.links[self._is_pair], radio.resource_blocks)
        self._known: tuple[int, int] | None = None  # the relay that knows it, and in which round
        self._grant, self._granted_bps = Grant(first_speak(options)), 0.0
        self._power_w = self._no_power_w = np.zeros(radio.resource_blocks)
        self._neighbours_round = 0  # when they are next due

    def report(self, ue: Ue) -> Message:
        gains = ue.uplink_gain.tobytes() + ue.downlink_gain.tobytes()
        if self._measures_direct:
            gains += ue.direct_gain[ue.number].tobytes() + ue.victim_gain.tobytes()
        self._history.rounds.append(gains)
        if is_first := self._known != (ue.relay_index, ue.round):
            self._grant, self._granted_bps = Grant(first_speak(self._options)), 0.0
        (wait, owed_bits), full_buffer = self._need(ue), self._full_buffer
        if not is_first:
            is_due, speak = is_roll_call(ue.round, ue.number), self._grant.speak
            if not (full_buffer or owed_bits):
                return _NOTHING_TO_SEND if is_due else SILENCE
            # With no filler to send, a UE speaks for any packet. Else it waits as long as it can.
            is_urgent = not full_buffer or wait + 1000 * self._hold_s / ue.deadline_ms >= self._speaking_wait
            if not (is_due or speak is Speak.ALWAYS or (is_urgent and speak is Speak.WHEN_URGENT)):
                return SILENCE

        amplitude, spread = forecast(self._history.gains(), self._options.forecast)
        floor_bps = ue.required_bps if is_first else None
        report = Report(self._is_pair, full_buffer, floor_bps, wait, owed_bits, spread)
        if self._measures_direct and (is_first or ue.round >= self._neighbours_round):
            report.neighbour_gain = ue.direct_gain.mean(axis=1).tolist()
            self._neighbours_round = ue.round + tuning.ROLL_CALL_ROUNDS
        return self._format.write_report(report, amplitude.tolist())

    def read_grant(self, ue: Ue, message: Message) -> Floats:
        self._known = ue.relay_index, ue.round + 1
        if isinstance(message, BriefGrant):
            self._grant = grant = self._format.read_grant(message)
            self._power_w, rate_bps = self._no_power_w.copy(), 0.0
            for rb, share, is_direct in grant.rbs:
                self._power_w[rb] = ue.radio.ue_power_w * share
                # A direct link has both slots.
                rate_bps += self._rb_rates_bps[grant.sinr_codes[is_direct]] * (1 + is_direct)
            self._granted_bps = self._goodput_share * rate_bps
        elif not self._grant.lasting:
            self._power_w, self._granted_bps = self._no_power_w, 0.0
        return self._power_w

    def _need(self, ue: Ue) -> tuple[float, float]:
        """Its wait and its backlog at the end of the coming hold, if only the grant that it has serves it."""
        if not ue.timing.in_time:
            return 1.0, ue.required_bps
        latency_s, hold_s = self._latency_s, self._hold_s
        deadline_s, backlog_bits = ue.deadline_ms / 1000, ue.backlog_bits
        arriving_bps = 0.0 if ue.has_packets else ue.required_bps
        left_bits = backlog_bits - self._granted_bps * latency_s
        age_s = latency_s + ue.oldest_age_ms / 1000 * left_bits / backlog_bits if backlog_bits else 0.0
        age_s = 0.0 if age_s < 0 else deadline_s if age_s > deadline_s else age_s
        left_bits = max(0.0, left_bits + arriving_bps * latency_s)
        wait = (age_s + hold_s) / deadline_s
        # Against others' filler a burst takes many rounds, so it cannot wait until it is old.
        if ue.has_packets and ue.full_buffer and ue.required_bps:
            wait = max(wait, min(left_bits / (ue.required_bps * deadline_s), tuning.SPEAKING_WAIT))
        return wait, left_bits + arriving_bps * hold_s
