"""Which relay a UE turns to, from its own measurements. L relays; times are model time."""

import math

import numpy as np

from agents.radio import Bools, Floats, Radio
from protocol.control import UeMeasurement

# Fading and CSI error swing one measurement by several dB. These three keep a UE from flapping.
_FILTER_MS = 200.0  # the gains are averaged over this long
_TRIGGER_MS = 80.0  # another relay must stay better for this long
_STAY_MS = 1000.0  # no handover goes back to a relay so soon after leaving it, or after it gave no answer
_RETRY_MS = 100.0  # a UE with no relay, or a failed link, asks one again after this long
# A link that is this far below another relay's, in every measurement of a trigger time, has failed.
_FAILED_LINK = 10 ** (-20 / 10)


class RelayChoice:
    def __init__(self, radio: Radio, relay_count: int, margin_db: float | None) -> None:
        self._radio = radio
        self._margin = math.inf if margin_db is None else 10 ** (margin_db / 10)
        self.hands_over = self._margin < math.inf
        self._now_ms = 0.0
        self._mean_gain = np.zeros((2, relay_count))  # of the two hops
        self._strength_w = np.zeros(relay_count)  # 0 for a relay that is dead now
        self._latest_w = np.zeros(relay_count)  # the same from the last measurement alone
        self._heard_since_ms, self._better_since_ms, self._far_better_since_ms = np.full(
            (3, relay_count), math.inf
        )
        self._left_ms, self._failed_ms = np.full((2, relay_count), -math.inf)

    def observe(self, measured: UeMeasurement) -> None:
        relay_count, elapsed_ms = len(self._strength_w), measured.start_ms - self._now_ms
        self._now_ms = measured.start_ms
        second = (
            measured.enb_gain if measured.enb_gain.size else _by_relay(measured.downlink_gain, relay_count)
        )
        gain = np.array([_by_relay(measured.uplink_gain, relay_count), second])
        live = np.logical_and(*self._radio.live_hops(*gain))
        self._heard_since_ms = np.where(live, np.minimum(self._heard_since_ms, self._now_ms), math.inf)
        # A plain mean until it has heard a relay for as long as the filter, so the first sample has no sway.
        heard_ms = np.clip(self._now_ms - self._heard_since_ms, 0, _FILTER_MS)
        weight = np.where(heard_ms > 0, elapsed_ms / (elapsed_ms + np.maximum(heard_ms, 1e-9)), 1.0)
        self._mean_gain += weight * (gain - self._mean_gain)
        self._strength_w = self._radio.weaker_hop_w(*self._mean_gain) * live
        self._latest_w = self._radio.weaker_hop_w(*gain) * live

    def best(self, among: Bools | None = None) -> int | None:
        """For a UE that has no relay. With discovery, `among` has the relays that have found it, (L,)."""
        self._better_since_ms[:] = self._far_better_since_ms[:] = math.inf
        may_ask = self._now_ms - self._failed_ms >= _RETRY_MS
        return _strongest(self._strength_w * (may_ask if among is None else may_ask & among))

    def better_than(self, present: int) -> int | None:
        """The relay to hand over to, if any. From a failed link it goes even to one that it has just left."""
        far_better = self._latest_w * _FAILED_LINK > self._margin * self._latest_w[present]
        escape = self._has_lasted(far_better, self._far_better_since_ms)
        if (escape := escape & (self._now_ms - self._failed_ms >= _RETRY_MS)).any():
            self._heard_since_ms[present] = math.inf  # its mean would draw the UE back
            return _strongest(self._latest_w * escape)
        better = self._strength_w > self._margin * self._strength_w[present]
        due = self._has_lasted(better, self._better_since_ms)
        return _strongest(self._strength_w * (due & (self._now_ms - self._left_ms >= _STAY_MS)))

    def note_failure(self, relay: int, start_ms: float) -> None:
        self._failed_ms[relay] = start_ms

    def note_leaving(self, relay: int) -> None:
        self._left_ms[relay] = self._now_ms
        self._better_since_ms[:] = self._far_better_since_ms[:] = math.inf

    def rule_out(self, relay: int) -> None:
        self._left_ms[relay] = self._failed_ms[relay] = math.inf

    def _has_lasted(self, holds: Bools, since_ms: Floats) -> Bools:
        """Whether it has held for the trigger time, for each relay. This keeps `since_ms` up to date."""
        since_ms[:] = np.where(holds, np.minimum(since_ms, self._now_ms), math.inf)
        return self._now_ms - since_ms >= _TRIGGER_MS


def _by_relay(gain: Floats, relay_count: int) -> Floats:
    mean: Floats = gain.reshape(relay_count, -1).sum(axis=1) * (relay_count / gain.size)
    return mean


def _strongest(strength_w: Floats) -> int | None:
    relay = int(strength_w.argmax())
    return relay if strength_w[relay] > 0 else None
