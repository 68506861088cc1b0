"""Phase 2: what a relay hears of the others, and its powers on the RBs that it has granted, for one slot.

The relays wait for each other's steps, so whatever does not change is made an array beforehand.
"""

import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from agents.algorithms.paper.messages import Power
from agents.algorithms.paper.options import PaperOptions
from agents.algorithms.staircase import for_floors
from agents.radio import LEAST_GAIN, Bools, Floats, Ints, Radio
from agents.radio.grants import IDLE
from agents.round.agent import Relay

# Arrays with no axes, since numpy takes twice as long over a float.
LEAST_SINR, _NOTHING_W = np.array(LEAST_GAIN), np.array(0.0)
State: TypeAlias = tuple[Floats, Floats]  # the powers, and γ: hop 1's in row 0 and hop 2's in row 1


class Interference:
    """A relay that falls silent counts as sending what it last reported."""

    def __init__(self, noise_w: float) -> None:
        self.noise_w = np.array(noise_w)
        self.reports: dict[int, Power] = {}  # by relay

    def hear(self, reports: Mapping[int, Power]) -> None:
        self.reports.update(reports)


class Hops:
    """Both hops of some flows through relay `own`. Gains are (L, ..., N), and `is_d2d` is (..., 1 or N)."""

    def __init__(self, own: int, uplink_gain: Floats, downlink_gain: Floats, is_d2d: Bools) -> None:
        self._signal_gain = np.array([uplink_gain[own], downlink_gain[own]])
        # Each hop's end hears one row of each report, over a gain. The relay hears the other cells' UEs
        # (eq. 3), a pair all that the other relays send (eq. 5), and the eNB what they send to pairs (eq. 4).
        rows = np.zeros(self._signal_gain.shape, dtype=np.intp)
        rows[1] = np.where(is_d2d, 1, 2)
        rbs = downlink_gain.shape[-1]
        self._places = rows * rbs + np.arange(rbs)  # in a flattened report
        self._heard_gain = [np.array([np.ones(gain.shape), gain]) for gain in downlink_gain]

    def unit_sinr(self, interference: Interference) -> Floats:
        """Eqs. 3 to 5: γ1 and γ2 in 1/W, (2, ..., N)."""
        heard_w = _NOTHING_W
        for relay, report in interference.reports.items():
            heard_w = heard_w + report.power_w.take(self._places) * self._heard_gain[relay]
        both: Floats = np.maximum(self._signal_gain / (interference.noise_w + heard_w), LEAST_SINR)
        return both


class PowerControl:
    """All its arrays are (N,)."""

    def __init__(self, relay: Relay, holder: Ints, interference: Interference, start_w: Floats) -> None:
        flows, radio = relay.flows, relay.radio
        self._relay, self._interference = relay, interference
        self._options: PaperOptions = relay.options
        rbs = np.flatnonzero(holder != IDLE)
        ues = holder[rbs]

        def per_rb(values: np.ndarray) -> Floats:
            spread = np.zeros((*values.shape[1:], len(holder)))
            spread[..., rbs] = values.T
            return spread

        uplink_gain = per_rb(flows.uplink_gain[ues, :, rbs])  # (L, N)
        is_d2d = per_rb(flows.is_d2d[ues]) > 0
        self._own_gain = uplink_gain[relay.index]
        # For each relay, what takes `_sent_w` to the rows of a `Power`.
        at_enb = np.where(is_d2d, 1.0, radio.enb_leak)
        self._to_report = [np.array([gain, np.ones(len(holder)), at_enb]) for gain in uplink_gain]
        self._hops = Hops(relay.index, uplink_gain, per_rb(flows.downlink_gain[ues, :, rbs]), is_d2d)
        self._group = holder + 1  # sums an RB's figure over its holder's RBs, the idle ones apart
        self._held = self._over_holder(np.ones(len(holder)))
        self._target_bps = per_rb(flows.required_bps[ues]) * (1 + self._options.floor_margin)
        self._target_sinr = for_floors(radio).sinr_for(self._target_bps / self._held)
        self._share_w = np.where(holder != IDLE, radio.ue_power_w / self._held, 0.0)
        self._ue_limit_w = np.minimum(self._share_w, per_rb(flows.ue_cap_w[ues, rbs]))
        self._tolerance = np.array(self._options.power_tolerance)
        self._fallback_w = np.array(10 ** (self._options.fallback_power_dbm / 10 - 3))
        self._fallbacks = np.zeros(len(holder))
        self._stays_back = np.zeros(len(holder), dtype=np.bool_)

        self.listen()
        self._transmit(np.minimum(start_w, self._limit_w()))

    @property
    def state(self) -> State:
        return self._sent_w, self._unit_sinr

    def listen(self) -> None:
        """Take in the latest interference."""
        self._unit_sinr = self._hops.unit_sinr(self._interference)
        self._first = self._unit_sinr[0]
        self._relay_per_ue = self._first / self._unit_sinr[1]

    def carries(self) -> Bools:
        """False where hop 1 is so weak that neither the UE's power nor P̃ carries anything."""
        radio = self._relay.radio
        heard_w = np.maximum(self.ue_power_w, self._fallback_w) * self._own_gain
        carries: Bools = heard_w >= radio.least_sinr * radio.noise_w
        return carries

    def report_for(self, moved: bool, other: int) -> Power:
        return Power(self._sent_w * self._to_report[other], moved)

    def step(self) -> bool:
        """Update both hops' powers, and say whether any moved."""
        before_w, limit_w = self._sent_w, self._limit_w()
        self._transmit(limit_w if self._options.power == "max-rate" else self._toward_target_w(limit_w))
        return _any(abs(self._sent_w - before_w) > self._tolerance * before_w)

    def _transmit(self, ue_power_w: Floats) -> None:
        """The relay's power gives hop 2 the SINR of hop 1."""
        self.ue_power_w = ue_power_w
        self.relay_power_w = ue_power_w * self._relay_per_ue
        # In the rows of a `Power`, before the gain to the other relay and the share that the eNB hears.
        self._sent_w = np.array([ue_power_w, self.relay_power_w, self.relay_power_w])

    def _limit_w(self) -> Floats:
        """Eq. 39, with the UE's share of its budget and the relay's, and no more than reaches the ceiling."""
        return self._to_ceiling_w(
            np.minimum(self._ue_limit_w, self._relay.power_limit_w / self._relay_per_ue)
        )

    def _to_ceiling_w(self, power_w: Floats) -> Floats:
        radio = self._relay.radio
        if radio.max_efficiency == math.inf:
            return power_w
        lesser_w: Floats = np.minimum(power_w, radio.max_sinr / self._first)
        return lesser_w

    def _toward_target_w(self, limit_w: Floats) -> Floats:
        """Eqs. 37 and 38."""
        options, radio = self._options, self._relay.radio
        rate_bps = self._over_holder(radio.rate_bps(self.ue_power_w * self._first))
        if options.efficiency_exponents:
            # One MCS serves all of a real block's RBs, so there each must reach the target by itself.
            present = self.ue_power_w * self._first if radio.link else radio.sinr_for(rate_bps / self._held)
            factor = self._target_sinr / np.maximum(present, LEAST_SINR)
        else:  # (2^Q - 1) / (2^R - 1) with Q and R in bit/s, as far as a float reaches
            factor = np.exp2(np.clip(self._target_bps - rate_bps, -200, 200))
        wanted_w = self._to_ceiling_w(factor * self.ue_power_w)
        falls_back = self._falls_back(wanted_w > self._share_w)
        if options.clip_to_caps:
            wanted_w = np.minimum(wanted_w, limit_w)
        if _any(falls_back):
            np.putmask(wanted_w, falls_back, np.minimum(self._fallback_w, limit_w))
        return wanted_w

    def _falls_back(self, passes_share: Bools) -> Bools:
        """A UE that has passed its share `fallback_limit` times stays at P̃ on all its RBs."""
        if not _any(passes_share > self._stays_back):
            return self._stays_back
        if limit := self._options.fallback_limit:
            self._fallbacks += self._over_holder(passes_share) > 0
            self._stays_back = self._fallbacks >= limit
        return passes_share | self._stays_back

    def _over_holder(self, values: np.ndarray) -> Floats:
        return np.bincount(self._group, values).take(self._group)  # type: ignore[return-value]  # of floats


def sum_rates_bps(radio: Radio, states: Sequence[State]) -> Floats:
    """Eq. 6 over all RBs, for each of I states: (I,)."""
    sent_w, unit_sinr = map(np.array, zip(*states, strict=True))
    sums_bps: Floats = radio.rate_bps((sent_w[:, :2] * unit_sinr).min(axis=1)).sum(axis=1)
    return sums_bps


def _any(flags: Bools) -> bool:
    """A tenth of the cost of `flags.any()`."""
    return 1 in flags.tobytes()
