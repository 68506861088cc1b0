"""The bits of a report and of a grant. docs/protocol.md has them as a table. K links, L relays, N RBs.

A UE's links are numbered: L uplinks, then a pair's L downlinks, then its direct link and its victim gain.
"""

import math
import struct
from dataclasses import dataclass, field
from enum import IntEnum

from agents.algorithms.online import tuning
from protocol.schema import Brief

_WAIT_STEPS, _OWED_STEPS, _SPREAD_STEPS = 32, 8, 6  # in a deadline, and in a factor of two
_STRONGEST_DB, _DEAD = 30, 255  # a level's byte counts whole dB down from the first
_HALF_A_DB = 10 ** (0.5 / 20) - 1  # in amplitude
_LOWEST_SINR_DB = -20
_SNAPSHOT_GAIN_BITS = 10
_WALKING_SPREAD, _ENVELOPE_BYTES = 0.25, 4


class BriefReport(Brief, type="brief_csi", phase="csi", carrier="CQI report and BSR"):
    """With no bits, it says that the UE lives and has nothing to send."""


class BriefGrant(Brief, type="brief_grant", phase="grant", carrier="SG and CQI request"):
    pass


class Speak(IntEnum):
    """When a UE that has something to send is to report, beside the roll call."""

    ALWAYS = 0
    WHEN_URGENT = 1
    NEVER = 2


@dataclass(slots=True)
class Report:
    is_pair: bool
    full_buffer: bool
    floor_bps: float | None  # only in its first report to this relay
    wait: float
    owed_bits: float  # what will be waiting by the end of the coming hold
    spread: float
    amplitude: list[list[float]]  # (K, N)
    neighbour_gain: list[float]  # now and then, with direct links: from each UE to its receiver, as a mean
    rounding: list[float] = field(default_factory=list)  # (K,) as read: the most that an amplitude is off by


@dataclass(slots=True)
class Grant:
    speak: Speak = Speak.WHEN_URGENT
    lasting: bool = False  # it holds until the next grant, and not just for one round
    rbs: list[int] = field(default_factory=list)
    power_share: list[float] = field(default_factory=list)  # of the UE's budget, on each
    direct: list[bool] = field(default_factory=list)  # for each
    sinr: dict[bool, float] = field(
        default_factory=dict
    )  # to expect, by whether the block is direct; 0 is untold


class _Bits:
    """Fields of any width, the first in the lowest bits."""

    def __init__(self, data: bytes = b"") -> None:
        self._number, self.length = int.from_bytes(data, "little"), 8 * len(data)

    def put(self, value: int, width: int) -> None:
        """A value that does not fit becomes the nearest that does."""
        self._number |= min(max(value, 0), (1 << width) - 1) << self.length
        self.length += width

    def take(self, width: int) -> int:
        value = self._number & (1 << width) - 1
        self._number >>= width
        self.length -= width
        return value

    def __bytes__(self) -> bytes:
        return self._number.to_bytes(-(-self.length // 8), "little")


class Format:
    """What both ends must agree on."""

    def __init__(self, relays: int, rbs: int, direct: bool, in_time: bool, csi_bits: int | None) -> None:
        self._links = {False: relays, True: 2 * relays + 2 * direct}  # by whether it is a pair
        self._rbs, self._direct, self._in_time, self._csi_bits = rbs, direct, in_time, csi_bits
        self._rb_bits = (rbs - 1).bit_length()
        # A snapshot's floors are met or missed by a hair, and its signalling is not charged.
        self._power_bits, self._power_step_db = (8, 0.5) if in_time else (12, 0.05)

    def write_report(self, report: Report) -> BriefReport:
        bits = _Bits()
        bits.put(report.is_pair | report.full_buffer << 1 | (report.floor_bps is not None) << 2, 3)
        if report.floor_bps is not None:
            bits.put(int.from_bytes(struct.pack("<f", report.floor_bps), "little"), 32)
        bits.put(round(_WAIT_STEPS * report.wait), 6)
        bits.put(math.ceil(_OWED_STEPS * math.log2(1 + report.owed_bits)), 8)
        spread_code = min(max(round(-_SPREAD_STEPS * math.log2(report.spread or 1e-9)), 0), 31)
        bits.put(spread_code, 5)
        spread = self._spread(spread_code)
        gain_bits, flat = self._gain_bits(spread), tuning.STEP_PER_SPREAD * spread
        for link in report.amplitude:
            self._put_link(bits, link, gain_bits, flat)
        for gain in report.neighbour_gain:
            bits.put(_level(math.sqrt(gain), -0.5), 8)
        return BriefReport(bytes(bits))

    def read_report(self, message: BriefReport) -> Report:
        bits = _Bits(message.bits)
        is_pair, full_buffer, is_first = bool(bits.take(1)), bool(bits.take(1)), bits.take(1)
        floor_bps = struct.unpack("<f", bits.take(32).to_bytes(4, "little"))[0] if is_first else None
        wait, owed_bits = bits.take(6) / _WAIT_STEPS, 2 ** (bits.take(8) / _OWED_STEPS) - 1
        report = Report(is_pair, full_buffer, floor_bps, wait, owed_bits, self._spread(bits.take(5)), [], [])
        gain_bits = self._gain_bits(report.spread)
        for _ in range(self._links[is_pair]):
            amplitude, rounding = self._take_link(bits, gain_bits)
            report.amplitude.append(amplitude)
            report.rounding.append(rounding)
        while bits.length >= 8:
            report.neighbour_gain.append(_amplitude(bits.take(8)) ** 2)
        return report

    def write_grant(self, grant: Grant) -> BriefGrant:
        """Powers are rounded down. An RB whose power is too low for its field is left out."""
        bits = _Bits()
        bits.put(grant.speak | grant.lasting << 2, 3)
        if grant.rbs:
            for is_direct in range(1 + self._direct):
                bits.put(sinr_code(grant.sinr.get(bool(is_direct), 0.0)), 7)
        for rb, share, is_direct in zip(grant.rbs, grant.power_share, grant.direct, strict=True):
            if (
                level := math.ceil(-10 * math.log10(share) / self._power_step_db - 1e-9)
            ) < 2**self._power_bits:
                bits.put(rb, self._rb_bits)
                bits.put(level, self._power_bits)
                bits.put(is_direct, self._direct)
        return BriefGrant(bytes(bits))

    def read_grant(self, message: BriefGrant) -> Grant:
        bits = _Bits(message.bits)
        grant = Grant(Speak(bits.take(2)), bool(bits.take(1)))
        grant.sinr = {bool(is_direct): sinr_of(bits.take(7)) for is_direct in range(1 + self._direct)}
        while bits.length >= self._rb_bits + self._power_bits + self._direct:
            grant.rbs.append(bits.take(self._rb_bits))
            grant.power_share.append(10 ** (-bits.take(self._power_bits) * self._power_step_db / 10))
            grant.direct.append(bool(bits.take(self._direct)))
        return grant

    def full_round_bytes(self, pairs: int, cellular: int, granted_rbs: int) -> int:
        """On the air, were every UE to report every RB of every link, and to get a grant."""
        uneven = [[1.0, *[0.1] * (self._rbs - 1)]]
        reports = (
            (count, Report(is_pair, True, None, 0.0, 0.0, _WALKING_SPREAD, uneven * self._links[is_pair], []))
            for is_pair, count in ((True, pairs), (False, cellular))
        )
        report_bytes = sum(count * len(self.write_report(report).bits) for count, report in reports)
        grant_bytes = math.ceil(
            (10 * (pairs + cellular) + granted_rbs * (self._rb_bits + self._power_bits)) / 8
        )
        return report_bytes + grant_bytes + 2 * (pairs + cellular) * _ENVELOPE_BYTES

    def _spread(self, code: int) -> float:
        return 2 ** (-code / _SPREAD_STEPS) if self._in_time else 0.0

    def _gain_bits(self, spread: float) -> int:
        """A step finer than the forecast's error would tell nothing. The top is about twice the mean."""
        if self._csi_bits or not spread:
            return self._csi_bits or _SNAPSHOT_GAIN_BITS
        return max(1, round(math.log2(2 / (tuning.STEP_PER_SPREAD * spread))))

    def _put_link(self, bits: _Bits, amplitude: list[float], gain_bits: int, flat: float) -> None:
        """One level if its RBs lie within `flat` of their mean. Else a top, and equal steps below that."""
        strongest, mean = max(amplitude), sum(amplitude) / self._rbs
        if strongest - min(amplitude) < flat * mean or (top := _level(strongest, 0.0)) == _DEAD:
            bits.put(1 | _level(mean, -0.5) << 1, 9)
            return
        per_step, most, codes = 2**gain_bits / _amplitude(top), 2**gain_bits - 1, 0
        for each in reversed(amplitude):
            code = int(each * per_step)
            codes = codes << gain_bits | (code if code < most else most)
        bits.put(top << 1 | codes << 9, 9 + gain_bits * self._rbs)

    def _take_link(self, bits: _Bits, gain_bits: int) -> tuple[list[float], float]:
        is_flat, level = bits.take(1), _amplitude(bits.take(8))
        if is_flat:
            return [level] * self._rbs, level * _HALF_A_DB
        codes, step, most = bits.take(gain_bits * self._rbs), level / 2**gain_bits, 2**gain_bits - 1
        shifts = range(0, gain_bits * self._rbs, gain_bits)
        return [((codes >> shift & most) + 0.5) * step for shift in shifts], step / 2


def sinr_code(sinr: float) -> int:
    """In 7 bits and steps of 0.5 dB, rounded down. 0 says nothing."""
    return min(max(math.floor(2 * (10 * math.log10(sinr) - _LOWEST_SINR_DB) + 1e-9), 1), 127) if sinr else 0


def sinr_of(code: int) -> float:
    return 10 ** ((code / 2 + _LOWEST_SINR_DB) / 10) if code else 0.0


def _level(amplitude: float, shift_db: float) -> int:
    """The byte for an amplitude, which is shifted and then rounded up to a whole dB."""
    if amplitude <= 0:
        return _DEAD
    return min(max(_STRONGEST_DB - math.ceil(20 * math.log10(amplitude) + shift_db), 0), _DEAD)


def _amplitude(level: int) -> float:
    return 0.0 if level == _DEAD else 10 ** ((_STRONGEST_DB - level) / 20)
