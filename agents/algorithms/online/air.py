"""Steps 1 and 6: what crosses the air, which is a UE's report and its grant. L relays, N RBs.

A UE's links are numbered: L uplinks, then a pair's L downlinks, then its direct link and its victim gain.
"""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from agents.algorithms.online.forecast import Forecast
from agents.plugin import Message, Relay, Ue
from agents.radio import Bools, Floats, Ints
from agents.radio.quantise import link_bytes, pack_gains, unpack_gains

BACKLOG_STEPS = 127  # the most that takes one byte on the wire
_BITS = 6
_NEIGHBOUR_ROUNDS = 8
_LEVELS_PER_DECADE = 200  # 0.05 dB


X2_PRIVATE = "X2AP Private Message"


class Report(Message, type="brief_csi", phase="csi", carrier="CQI report and BSR"):
    full: bool  # it has every link. Else it has those that the last grant asked for.
    floor_bps: int  # in a full report
    backlog: int  # in steps of 1 / BACKLOG_STEPS of what arrives within one deadline
    gains: bytes
    neighbours: int  # now and then, with direct links: how many UEs the cell has
    neighbour_gains: bytes  # and the gain from each to the sender's receiver, as a mean over the RBs


class Grant(Message, type="brief_grant", phase="grant", carrier="SG and CQI request"):
    rbs: list[int]
    levels: list[int]  # the power on each, in steps below the UE's budget
    wanted_links: bytes  # a bit for each link


class Bid(Message, type="bid", phase="rb", carrier=X2_PRIVATE):
    """The sender's offers for the RBs that it takes the receiver to own."""

    rbs: list[int]
    labels: list[int]
    rows: bytes


class Award(Message, type="award", phase="power", carrier=X2_PRIVATE):
    """The outcome on each RB of the receiver's bid."""

    winners: list[int]
    rows: bytes


def gain_bits(agent: Ue | Relay) -> int:
    return agent.timing.csi_bits or _BITS


def is_own_link(link: Ints, relay_count: int, relay: int) -> Bools:
    """Whether it carries the flow's signal. Every other link carries interference."""
    return np.isin(link, (relay, relay_count + relay, 2 * relay_count))


def report(ue: Ue) -> Report:
    """Its own hops are rounded down and the rest up, so that floors and caps hold on the true gains."""
    gain = ue.uplink_gain.tolist() + (ue.downlink_gain.tolist() if ue.downlink_gain.size else [])
    if ue.direct_gain.size:
        gain += [ue.direct_gain[ue.number].tolist(), ue.victim_gain.tolist()]
    dead = [not any(link) for link in gain]  # a link that dies or comes back is news, whatever was asked for
    wanted = ue.memory.pop("wanted", {}).get((ue.relay_index, ue.round))
    if dead != ue.memory.get("dead"):
        ue.memory["dead"], wanted = dead, None
    full, bits = wanted is None, gain_bits(ue)
    links, upward = _links(wanted, len(gain), ue.relay_count, ue.relay_index)

    neighbour_gains = b""
    if ue.direct_gain.size and (full or (ue.round + ue.number) % _NEIGHBOUR_ROUNDS == 0):
        neighbour_gains = pack_gains([ue.direct_gain.mean(axis=1).tolist()], bits, [True])
    room_bits = ue.required_bps * ue.timing.deadline_ms / 1000
    return Report(
        full=full,
        floor_bps=math.ceil(ue.required_bps) if full else 0,
        backlog=round(BACKLOG_STEPS * ue.backlog_bits / room_bits) if room_bits else 0,
        gains=pack_gains([gain[link] for link in links], bits, upward),
        neighbours=len(ue.direct_gain) if neighbour_gains else 0,
        neighbour_gains=neighbour_gains,
    )


def write_grant(rbs: list[int], power_w: list[float], budget_w: float, wanted_links: bytes) -> Grant:
    """Powers are rounded down."""
    levels = [max(0, math.ceil(_LEVELS_PER_DECADE * math.log10(budget_w / each_w))) for each_w in power_w]
    return Grant(rbs, levels, wanted_links)


def read_grant(ue: Ue, message: Message) -> Floats | None:
    if not isinstance(message, Grant):
        return None
    ue.memory["wanted"] = {(ue.relay_index, ue.round + 1): message.wanted_links}
    power_w = np.zeros(ue.radio.resource_blocks)
    for rb, level in zip(message.rbs, message.levels, strict=True):
        power_w[rb] = ue.radio.ue_power_w * 10 ** (-level / _LEVELS_PER_DECADE)
    return power_w


@lru_cache(maxsize=4096)
def _links(wanted: bytes | None, count: int, relay_count: int, relay: int) -> tuple[list[int], list[bool]]:
    """The links to report, and which of them to round up."""
    links = np.arange(count)
    if wanted is not None:
        links = np.flatnonzero(np.unpackbits(np.frombuffer(wanted, np.uint8), count=count))
    return links.tolist(), (~is_own_link(links, relay_count, relay)).tolist()


# Step 1, at the relay: its table of links, and which of them it asks for. U flows, L relays, N RBs.
#
# The table has a row for each link of each UE, in the order of air.py, and a last row for the
# relay's own victim gain.
#


_RARE_ROUNDS = 4
_WEAK_AMPLITUDE = 10 ** (-12 / 20)  # of the strongest link that a cap protects: too weak to set that cap
_SLOW_ERROR = 0.002  # 0.4 dB


class CsiTable:
    def __init__(self, relay: Relay) -> None:
        count = relay.relay_count
        link = np.arange(2 * count + 2 * relay.options.direct)
        self._own = is_own_link(link, count, relay.index)
        self._capped = ~self._own & ((link < count) | (link > 2 * count))
        self._numbers: list[int] = []
        self.forecast = Forecast(relay.radio.resource_blocks, relay.options.forecast)
        self.forecast.rearrange(np.array([-1]))
        self.exists = np.zeros((0, len(link)), dtype=np.bool_)  # (U, links) none, until its first full report
        self._wanted = self.exists
        self.neighbour_gain: dict[int, Floats] = {}  # by a pair's number: from each UE to its receiver

    def by_ue(self, table: Floats) -> Floats:
        """The UEs' rows of a table of links, as (U, links, ...)."""
        return table[:-1].reshape(*self.exists.shape, *table.shape[1:])

    def take_in(self, relay: Relay, reports: Mapping[int, Report]) -> None:
        if relay.ue_numbers != self._numbers:
            self._rearrange(relay.ue_numbers)
        bits, rbs = gain_bits(relay), relay.radio.resource_blocks
        fresh = np.zeros_like(self.exists)
        fresh[list(reports)] = self._wanted[list(reports)]
        for ue, report in reports.items():
            if report.full:
                count = len(report.gains) // link_bytes(bits, rbs)
                fresh[ue] = self.exists[ue] = np.arange(fresh.shape[1]) < count
            if report.neighbours:
                gain = unpack_gains(report.neighbour_gains, bits, report.neighbours)
                self.neighbour_gain[self._numbers[ue]] = gain[0]
        gain = unpack_gains(b"".join(report.gains for report in reports.values()), bits, rbs)
        links = np.append(np.flatnonzero(fresh), fresh.size)
        self.forecast.update(links, np.concatenate([gain, relay.victim_gain[None]]))

    def ask(self, relay: Relay) -> list[bytes]:
        """For each UE, the links that it is to report in the next round."""
        self._wanted = self.exists & self._due(relay.round) if relay.options.thrift else self.exists.copy()
        return list(map(bytes, np.packbits(self._wanted, axis=1)))

    def _due(self, round_number: int) -> Bools:
        """Always the links that change and carry the signal or may set a cap, and the rest in turn."""
        mean = self.by_ue(self.forecast.mean) * self._capped
        strong = mean > _WEAK_AMPLITUDE * mean.max(axis=1, keepdims=True)
        changing = self.by_ue(self.forecast.error) > _SLOW_ERROR
        in_turn = np.arange(round_number, round_number + len(mean)) % _RARE_ROUNDS == 0
        due: Bools = ((strong | self._own) & changing) | in_turn[:, None]
        return due

    def _rearrange(self, numbers: list[int]) -> None:
        place = {number: ue for ue, number in enumerate(self._numbers)}
        source = np.array([place.get(number, -1) for number in numbers], dtype=np.int64)
        each = self.exists.shape[1]
        rows = np.where(source[:, None] < 0, -1, source[:, None] * each + np.arange(each))
        self.forecast.rearrange(np.append(rows, self.exists.size))
        self.exists, self._wanted = (
            np.insert(old, len(old), False, axis=0)[source] for old in (self.exists, self._wanted)
        )
        self.neighbour_gain = {n: gain for n, gain in self.neighbour_gain.items() if n in numbers}
        self._numbers = numbers
