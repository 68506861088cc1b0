"""What a relay puts forward: its candidates on each RB. U flows, N RBs, K candidates on each."""

from dataclasses import dataclass

import numpy as np

from agents.algorithms.joint.floors import Solo, Split, split_floors
from agents.algorithms.joint.messages import Candidates
from agents.radio import LEAST_GAIN, Bools, Floats, Ints
from agents.radio.grants import IDLE
from agents.round.agent import Relay


@dataclass(frozen=True, eq=False)
class Shortlist:
    solo: Solo
    split: Split
    flows: Ints  # (N, K)

    def flows_at(self, place: np.ndarray) -> Ints:
        """The flow at a place of each RB's list, (N,) from (N,). IDLE stays IDLE."""
        flows, used = np.full(len(place), IDLE), place != IDLE
        flows[used] = self.flows[used, place[used].astype(np.int64)]
        return flows

    def candidates(self, relay: Relay, rbs: slice) -> Candidates:
        per_rb, flows = self.flows.shape[1], self.flows[rbs].ravel()
        on = np.arange(len(self.flows))[rbs].repeat(per_rb)
        return Candidates(
            per_rb=per_rb,
            uplink_gain=relay.flows.uplink_gain[flows, :, on],
            downlink_gain=relay.flows.downlink_gain[flows, :, on],
            ue_limit_w=self.split.ue_limit_w[flows, on],
            relay_limit_w=self.split.relay_limit_w[flows, on],
            anchor_sinr=self.split.anchor_sinr[flows, on],
            is_d2d=relay.flows.is_d2d[flows].tolist(),
        )


def make_shortlist(relay: Relay) -> Shortlist:
    solo = Solo(relay)
    split, size = split_floors(solo), relay.options.shortlist
    carrying = np.flatnonzero(solo.usable.any(axis=1))
    if len(carrying) <= size:
        return Shortlist(solo, split, np.tile(carrying, (relay.radio.resource_blocks, 1)))
    merit = np.where(solo.usable, _merit(relay, split), -np.inf)
    reaches = solo.usable & (
        solo.sinr(slice(None), split.ue_limit_w, split.relay_limit_w) >= split.anchor_sinr
    )
    return Shortlist(
        solo, split, carrying[draft(merit[carrying], reaches[carrying], split.kappa[carrying], size)]
    )


def _merit(relay: Relay, split: Split) -> Floats:
    """The log of signal over leakage on hop 1 plus that of signal over interference on hop 2, (U, N)."""
    merit = np.zeros(split.ue_limit_w.shape)
    for gain, limit_w in (
        (relay.flows.uplink_gain, split.ue_limit_w),
        (relay.flows.downlink_gain, split.relay_limit_w),
    ):
        crossing = np.delete(gain, relay.index, axis=1).sum(axis=1)
        merit += np.log(gain[:, relay.index] / (crossing + relay.radio.noise_w / limit_w) + LEAST_GAIN)
    return merit


def draft(merit: Floats, reaches: Bools, kappa: Ints, size: int) -> Ints:
    """Each RB's `size` candidates, (N, K), from more flows than that.

    An RB lists its best flow, for the rate. Then the flows take turns, and each picks its κ best RBs that
    it `reaches` and that have a place left. So all get places alike, even where all prefer the same RBs.
    """
    listed = np.zeros(merit.shape, dtype=np.bool_)
    if size > 1:
        listed[merit.argmax(axis=0), np.arange(merit.shape[1])] = True
    places = size - listed.sum(axis=0)
    wish = np.where(reaches & ~listed, merit, -np.inf)
    # A flow with few RBs to choose from picks first, and otherwise the strongest does.
    order = np.lexsort((-merit.max(axis=1), np.minimum(reaches.sum(axis=1), size)))
    turns = np.repeat(order, kappa[order]).tolist()
    while turns:
        waiting, turns = turns, []
        for flow in waiting:
            if wish[flow, rb := wish[flow].argmax()] > -np.inf:
                listed[flow, rb], wish[flow, rb] = True, -np.inf
                places[rb] -= 1
                if not places[rb]:
                    wish[:, rb] = -np.inf
                turns.append(flow)
    return np.lexsort((-merit, ~listed), axis=0)[:size].T
