"""Each relay keeps to its own share of the RBs, and its UEs take turns to pick their best."""

from dataclasses import dataclass, field

import numpy as np

from agents.plugin import IDLE, Algorithm, Grants, Message, Program, Relay, Ue


@dataclass(frozen=True)
class Options:
    power_share: float = field(default=0.5, metadata={"gt": 0, "le": 1})


class Offer(Message, type="offer", phase="rb", carrier="SG"):
    free_rbs: list[int]


class Pick(Message, type="pick", phase="rb", carrier="SR"):
    rb: int


def ue_side(ue: Ue):
    gain = ue.uplink_gain[ue.relay_index]
    return lambda offer: [Pick(max(offer.free_rbs, key=lambda rb: gain[rb]))]


def relay_side(relay: Relay) -> Program[Grants]:
    holder = np.full(relay.radio.resource_blocks, IDLE)
    free_rbs = list(range(relay.index, len(holder), relay.relay_count))
    for ue in relay.live_ues[: len(free_rbs)]:
        relay.begin_iteration()
        relay.tell(ue, Offer(free_rbs))
        picks = yield from relay.collect(Pick, [ue])
        if ue in picks:  # else it was lost
            holder[picks[ue].rb] = ue
            free_rbs.remove(picks[ue].rb)
    ue_power_w = np.full(len(holder), relay.radio.ue_power_w * relay.options.power_share)
    return Grants(holder, ue_power_w, relay.power_limit_w)


ALGORITHM = Algorithm(relay=relay_side, ue=ue_side, messages=(Offer, Pick), options=Options)
