"""What a relay puts forward: how each floor is split, and its candidates on each RB. U flows, N RBs."""

from dataclasses import dataclass

import numpy as np

from agents.joint.messages import Candidates
from agents.radio import LEAST_GAIN, Floats, Ints
from agents.relay import Relay

_FLOOR_MARGIN = 1 + 1e-5
_LARGEST_USUAL_SHARE = 1 / 3
_SHARED_RB_HEADROOM = 0.8  # of its rate alone on an RB, what one anchor may ask for


@dataclass(frozen=True, eq=False)
class Shortlist:
    kappa: Ints  # (U,) anchors that carry the floor in equal parts; 0 for no floor, or one out of reach
    anchor_sinr: Floats  # (U,)
    ue_limit_w: Floats  # (U, N)
    flows: Ints  # (N, K)

    def candidates(self, relay: Relay, rbs: slice) -> Candidates:
        flows = self.flows[rbs].ravel()
        on = np.arange(len(self.flows))[rbs].repeat(self.flows.shape[1])
        return Candidates(
            uplink_gain=relay.flows.uplink_gain[flows, :, on],
            downlink_gain=relay.flows.downlink_gain[flows, :, on],
            ue_limit_w=self.ue_limit_w[flows, on],
            relay_limit_w=relay.power_limit_w[on],
            anchor_sinr=self.anchor_sinr[flows],
            is_d2d=relay.flows.is_d2d[flows].tolist(),
        )


def make_shortlist(relay: Relay) -> Shortlist:
    flows, radio = relay.flows, relay.radio
    kappa, share = _split_floors(relay)
    ue_limit_w = np.minimum(flows.ue_cap_w, radio.ue_power_w * share[:, None])
    anchor_sinr = radio.sinr_for(flows.required_bps / np.maximum(kappa, 1)) * (kappa > 0) * _FLOOR_MARGIN
    live = np.array(relay.live_ues, dtype=np.int64)
    reaches = _sinr_alone(relay, ue_limit_w) >= anchor_sinr[:, None]
    chosen = _choose(_merit(relay, ue_limit_w)[live], reaches[live], kappa[live], relay.options.shortlist)
    return Shortlist(kappa, anchor_sinr, ue_limit_w, live[chosen])


def _sinr_alone(relay: Relay, ue_limit_w: Floats) -> Floats:
    """Each flow's end-to-end SINR with an RB to itself, (U, N)."""
    uplink_gain, downlink_gain = relay.flows.uplink_gain, relay.flows.downlink_gain
    heard_w = np.minimum(
        ue_limit_w * uplink_gain[:, relay.index], relay.power_limit_w * downlink_gain[:, relay.index]
    )
    sinr: Floats = heard_w / relay.radio.noise_w
    return sinr


def _split_floors(relay: Relay) -> tuple[Ints, Floats]:
    """κ, and the share of its budget that each UE may put on one RB; both (U,).

    A strong UE ends up with several RBs, N / U or more. It gets a larger share only if its floor needs that.
    """
    flows, radio = relay.flows, relay.radio
    blocks = radio.resource_blocks
    usual_share = max(1 / blocks, min(_LARGEST_USUAL_SHARE, len(flows) / blocks))
    kappa, share = np.zeros(len(flows), dtype=np.int64), np.full(len(flows), usual_share)
    for headroom in (_SHARED_RB_HEADROOM, 1.0):
        for anchors in range(1, blocks + 1):
            for part in (min(usual_share, 1 / anchors), 1 / anchors):
                open_floors = (kappa == 0) & (flows.required_bps > 0)
                if not open_floors.any():
                    return kappa, share
                sinr = _sinr_alone(relay, np.minimum(flows.ue_cap_w, radio.ue_power_w * part))
                weakest_bps = radio.rate_bps(np.partition(sinr, -anchors, axis=1)[:, -anchors])
                fits = open_floors & (headroom * anchors * weakest_bps > flows.required_bps)
                kappa[fits], share[fits] = anchors, part
    return kappa, share


def _merit(relay: Relay, ue_limit_w: Floats) -> Floats:
    """The log of signal over leakage on hop 1 plus that of signal over interference on hop 2, (U, N)."""
    merit = np.zeros(ue_limit_w.shape)
    for gain, limit_w in (
        (relay.flows.uplink_gain, ue_limit_w),
        (relay.flows.downlink_gain, relay.power_limit_w),
    ):
        crossing = np.delete(gain, relay.index, axis=1).sum(axis=1)
        merit += np.log(gain[:, relay.index] / (crossing + relay.radio.noise_w / limit_w) + LEAST_GAIN)
    return merit


def _choose(merit: Floats, reaches: np.ndarray, kappa: Ints, size: int) -> Ints:
    """Each RB's candidates, (N, K): its best flow for the rate, then those that rank it highest."""
    if len(merit) <= size:
        return np.tile(np.arange(len(merit)), (merit.shape[1], 1))
    rank = np.argsort(np.argsort(-np.where(reaches, merit, -np.inf), axis=1, kind="stable"), axis=1)
    claim = np.where(reaches & (kappa[:, None] > 0), rank // np.maximum(kappa, 1)[:, None], np.inf)
    if size > 1:
        claim[merit.argmax(axis=0), np.arange(merit.shape[1])] = -1
    return np.lexsort((-merit, claim), axis=0)[:size].T
