"""The bits of a report and of a grant. docs/online-algorithm.md has their tables. K links, L relays, N RBs.

A UE's links are numbered: L uplinks, then a pair's L downlinks, then its direct link and its victim gain.
A message is one whole number, with its first field in the lowest bits.
"""

import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cache

import numpy as np

from agents.algorithms.online import tuning
from agents.radio import Floats, Ints
from protocol.schema import Brief

_WAIT_STEPS, _OWED_STEPS, _SPREAD_STEPS = 32, 8, 6  # in a deadline, and in a factor of two
_STRONGEST_DB, _DEAD = 30, 255  # a level's byte counts whole dB down from the first
_HALF_A_DB = 10 ** (0.5 / 20) - 1  # in amplitude
_LOWEST_SINR_DB = -20
_SNAPSHOT_GAIN_BITS, _MOST_GAIN_BITS = 10, 16
_WALKING_SPREAD, _ENVELOPE_BYTES = 0.25, 4
_PAST_THE_END = 1 << 40  # a bit that no message reaches. What is read there is 0.

# What each code stands for.
SINRS = [0.0] + [10 ** ((code / 2 + _LOWEST_SINR_DB) / 10) for code in range(1, 128)]  # linear; 0 is untold
_AMPLITUDES = [10 ** ((_STRONGEST_DB - level) / 20) for level in range(_DEAD)] + [0.0]
_SPREADS = [2 ** (-code / _SPREAD_STEPS) for code in range(32)]
# By the spread's code. A step finer than the forecast's error would tell nothing, and the top is about twice
# the mean.
_GAIN_BITS = [max(1, round(math.log2(2 / (tuning.STEP_PER_SPREAD * spread)))) for spread in _SPREADS]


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
    # Now and then, with direct links: from each UE to its receiver, as a mean.
    neighbour_gain: Sequence[float] = ()


@dataclass(slots=True)
class CodedLinks:
    """A report's links as they are read. The lists are (K,)."""

    report: bytes
    gain_bits: int  # of an RB's code
    starts: list[int]  # the bit of the report at which its RBs' codes begin
    steps: list[float]  # an RB's amplitude is the middle of the step that its code names
    roundings: list[float]  # the most that it is off by


@dataclass(slots=True)
class Grant:
    speak: Speak
    lasting: bool = False  # it holds until the next grant, and not just for one round
    # Each RB's number, its power as a share of the UE's budget, and whether it is direct.
    rbs: list[tuple[int, float, bool]] = field(default_factory=list)
    # The SINR to expect, of the relayed block and of the direct one.
    sinr_codes: list[int] = field(default_factory=[0, 0].copy)


class Format:
    """What both ends must agree on."""

    def __init__(self, relays: int, rbs: int, direct: bool, in_time: bool, csi_bits: int | None) -> None:
        self.links = relays, 2 * relays + 2 * direct  # of a cellular UE and of a pair
        self._rbs, self._direct = rbs, direct
        self._spreads = _SPREADS if in_time else [0.0] * 32
        self._gain_bits = _GAIN_BITS if in_time and not csi_bits else [csi_bits or _SNAPSHOT_GAIN_BITS] * 32
        self._rb_bits = (rbs - 1).bit_length()
        # A snapshot's floors are met or missed by a hair, and its signalling is not charged.
        self._power_bits, self._power_step_db = (8, 0.5) if in_time else (12, 0.05)

    def write_report(self, report: Report, amplitude: list[list[float]]) -> BriefReport:
        """With the amplitudes of its links, (K, N)."""
        bits, length = report.is_pair | report.full_buffer << 1, 3
        if report.floor_bps is not None:
            bits |= 1 << 2 | int.from_bytes(struct.pack("<f", report.floor_bps), "little") << 3
            length += 32
        wait = _clipped(round(_WAIT_STEPS * report.wait), 63)
        owed = _clipped(math.ceil(_OWED_STEPS * math.log2(1 + report.owed_bits)), 255)
        spread = _clipped(round(-_SPREAD_STEPS * math.log2(report.spread or 1e-9)), 31)
        bits |= (wait | owed << 6 | spread << 14) << length
        length += 19
        gain_bits, flat = self._gain_bits[spread], tuning.STEP_PER_SPREAD * self._spreads[spread]
        links, width = self._write_links(amplitude, gain_bits, flat)
        bits |= links << length
        length += width
        for gain in report.neighbour_gain:
            bits |= _level(math.sqrt(gain), -0.5) << length
            length += 8
        return BriefReport(bits.to_bytes((length + 7) // 8, "little"))

    def read_report(self, message: BriefReport) -> tuple[Report, CodedLinks]:
        """The links are for `amplitudes`, which decodes those of many reports at once."""
        bits, at, floor_bps = int.from_bytes(message.bits, "little"), 3, None
        is_pair, full_buffer = bits & 1 > 0, bits & 2 > 0
        if bits & 4:
            (floor_bps,) = struct.unpack("<f", (bits >> 3 & 0xFFFFFFFF).to_bytes(4, "little"))
            at += 32
        head = bits >> at & (1 << 19) - 1
        wait, owed, spread = head & 63, head >> 6 & 255, head >> 14
        at += 19
        gain_bits, starts, steps, roundings = self._gain_bits[spread], [], [], []
        for _ in range(self.links[is_pair]):
            head = bits >> at & 511
            is_flat, level = head & 1, _AMPLITUDES[head >> 1]
            at += 9
            if is_flat:  # every code is 0, and the level is the middle of that step
                starts.append(_PAST_THE_END)
                steps.append(2 * level)
                roundings.append(level * _HALF_A_DB)
            else:
                starts.append(at)
                steps.append(step := level / (1 << gain_bits))
                roundings.append(step / 2)
                at += gain_bits * self._rbs
        wait_share, owed_bits = wait / _WAIT_STEPS, 2 ** (owed / _OWED_STEPS) - 1
        report = Report(is_pair, full_buffer, floor_bps, wait_share, owed_bits, self._spreads[spread])
        if (neighbours := len(message.bits) - (at + 7) // 8) > 0:
            levels = (bits >> at).to_bytes(neighbours + 1, "little")[:neighbours]
            report.neighbour_gain = [_AMPLITUDES[level] ** 2 for level in levels]
        return report, CodedLinks(message.bits, gain_bits, starts, steps, roundings)

    def amplitudes(self, links: Mapping[int, CodedLinks], ues: int) -> tuple[Floats, Floats]:
        """Of these links, by UE: the amplitudes, (K, U, N), and the most that they are off by, (K, U, 1).

        K is a pair's. What nobody has reported is 0.
        """
        shape, count, data = (self.links[True], ues, 1), self.links[True] * ues, b""
        gain_bits, starts, steps, roundings = [0] * ues, [0] * count, [0.0] * count, [0.0] * count
        for ue, own in links.items():
            rows, before = slice(ue, len(own.starts) * ues, ues), 8 * len(data)
            starts[rows] = [before + start for start in own.starts]
            gain_bits[ue], steps[rows], roundings[rows] = own.gain_bits, own.steps, own.roundings
            data += own.report
        words = np.ndarray(len(data) + 1, "<i8", data + bytes(8), strides=1)  # one begins at every byte
        places = _code_places(self._rbs).take(gain_bits, 1)
        at = np.array(starts, np.int64).reshape(shape) + places[0]
        code = words.take(at >> 3, mode="clip") >> (at & 7) & places[1]
        return (code + 0.5) * np.array(steps).reshape(shape), np.array(roundings).reshape(shape)

    def write_grant(self, grant: Grant) -> BriefGrant:
        """Powers are rounded down. An RB whose power is too low for its field is left out."""
        bits, length = grant.speak | grant.lasting << 2, 3
        if grant.rbs:
            bits |= grant.sinr_codes[0] << 3 | grant.sinr_codes[1] * self._direct << 10
            length += 7 + 7 * self._direct
        rb_bits, power_bits = self._rb_bits, self._power_bits
        for rb, share, is_direct in grant.rbs:
            level = math.ceil(-10 * math.log10(share) / self._power_step_db - 1e-9) if share < 1 else 0
            if level < 1 << power_bits:
                bits |= (rb | (level | (is_direct & self._direct) << power_bits) << rb_bits) << length
                length += rb_bits + power_bits + self._direct
        return BriefGrant(bits.to_bytes((length + 7) // 8, "little"))

    def read_grant(self, message: BriefGrant) -> Grant:
        bits, rb_bits, power_bits = int.from_bytes(message.bits, "little"), self._rb_bits, self._power_bits
        width, rbs = rb_bits + power_bits + self._direct, []
        for at in range(10 + 7 * self._direct, 8 * len(message.bits) - width + 1, width):
            part = bits >> at & (1 << width) - 1
            rb, level = part & (1 << rb_bits) - 1, part >> rb_bits & (1 << power_bits) - 1
            rbs.append((rb, 10 ** (-level * self._power_step_db / 10), part >> rb_bits + power_bits > 0))
        sinr_codes = [bits >> 3 & 127, bits >> 10 & 127 if self._direct else 0]
        return Grant(Speak(bits & 3), bits & 4 > 0, rbs, sinr_codes)

    def full_round_bytes(self, pairs: int, cellular: int, granted_rbs: int) -> int:
        """On the air, were every UE to report every RB of every link, and to get a grant."""
        uneven, report_bytes = [[1.0, *[0.1] * (self._rbs - 1)]], 0
        for is_pair, count in (True, pairs), (False, cellular):
            report = Report(is_pair, True, None, 0.0, 0.0, _WALKING_SPREAD)
            report_bytes += count * len(self.write_report(report, uneven * self.links[is_pair]).bits)
        grant_bytes = math.ceil(
            (10 * (pairs + cellular) + granted_rbs * (self._rb_bits + self._power_bits)) / 8
        )
        return report_bytes + grant_bytes + 2 * (pairs + cellular) * _ENVELOPE_BYTES

    def _write_links(self, amplitude: list[list[float]], gain_bits: int, flat: float) -> tuple[int, int]:
        """Their bits, and how many.

        A link has one level if its RBs lie within `flat` of their mean. Else a top, and equal steps below it.
        """
        bits, length, rbs, steps, floor = 0, 0, self._rbs, 1 << gain_bits, math.floor
        width = 9 + gain_bits * rbs
        for link in reversed(amplitude):
            ordered, mean = sorted(link), sum(link) / rbs  # to sort is faster than min and max
            strongest = ordered[-1]
            if strongest - ordered[0] < flat * mean or (top := _level(strongest, 0.0)) == _DEAD:
                bits = bits << 9 | _level(mean, -0.5) << 1 | 1
                length += 9
                continue
            per_step = steps / _AMPLITUDES[top]
            if strongest * per_step >= steps:  # at the top or beyond, an RB takes the highest code
                link = [min(each, (steps - 0.5) / per_step) for each in link]
            codes = 0
            for each in reversed(link):
                codes = codes * steps + floor(each * per_step)
            bits = bits << width | codes << 9 | top << 1
            length += width
        return bits, length


def sinr_code(sinr: float) -> int:
    """For `SINRS`: in 7 bits and steps of 0.5 dB, rounded down. It is never 0, which says nothing."""
    return _clipped(math.floor(2 * (10 * math.log10(sinr) - _LOWEST_SINR_DB) + 1e-9), 127) or 1


def _level(amplitude: float, shift_db: float) -> int:
    """The byte for an amplitude, which is shifted and then rounded up to a whole dB."""
    if amplitude <= 0:
        return _DEAD
    return _clipped(_STRONGEST_DB - math.ceil(20 * math.log10(amplitude) + shift_db), _DEAD)


def _clipped(code: int, most: int) -> int:
    """A code that does not fit its field becomes the nearest that does."""
    return 0 if code < 0 else most if code > most else code


@cache
def _code_places(rbs: int) -> Ints:
    """Where in a link each RB's code begins, and its mask, by the bits of a code; (2, bits, N)."""
    gain_bits = np.arange(_MOST_GAIN_BITS + 1)[:, None]
    return np.array(np.broadcast_arrays(gain_bits * np.arange(rbs), (1 << gain_bits) - 1))
