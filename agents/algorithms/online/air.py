"""Steps 1 and 6: what crosses the air, which is a UE's report and its grant. L relays, N RBs.

A UE's links are numbered: L uplinks, then a pair's L downlinks, then its direct link and its victim gain.
"""

import math
from functools import lru_cache

import numpy as np

from agents.algorithms.online.messages import Grant, Report
from agents.plugin import Message, Relay, Ue
from agents.radio import Bools, Floats, Ints
from agents.radio.quantise import pack_gains

BACKLOG_STEPS = 127  # the most that takes one byte on the wire
_BITS = 6
_NEIGHBOUR_ROUNDS = 8
_LEVELS_PER_DECADE = 200  # 0.05 dB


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
