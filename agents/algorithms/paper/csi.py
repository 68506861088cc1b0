"""Step 1 of Algorithm 1: what a relay announces, and what it tells its UEs. U UEs, N RBs."""

import math
from dataclasses import replace

import numpy as np

from agents.algorithms.paper.interference import Hops, Interference
from agents.algorithms.paper.kappa import appendix_a_rate_bps, best_three_rate_bps, rbs_needed
from agents.algorithms.paper.messages import Power
from agents.radio import Bools, Floats, Ints, Radio
from agents.round.relay import Relay

_BEYOND_CEILING_WEIGHT = 0.1


def even_load(relay: Relay, other: int) -> Power:
    """The first slot has no past, so it assumes that each RB's live flows share it evenly, at budget / N."""
    flows, radio, carries = relay.flows, relay.radio, _carries(relay)
    sharers = carries.sum(axis=0)
    share = 1 / (np.maximum(1, sharers) * radio.resource_blocks)
    relay_power_w = radio.relay_power_w * share
    interference_w = radio.ue_power_w * share * (flows.uplink_gain[:, other] * carries).sum(axis=0)
    d2d_sharers = carries[flows.is_d2d].sum(axis=0)
    return Power(np.array([interference_w, relay_power_w * sharers, relay_power_w * d2d_sharers]), moved=True)


def rates_and_kappa(relay: Relay, interference: Interference) -> tuple[Floats, Ints]:
    """R, (U, N) in bit/s and negative on a dead RB, and κ, (U,)."""
    sinr = _sinr(relay, interference)
    return _worth_bps(sinr, relay.radio), _kappa(relay, sinr)


def _ue_limit_w(relay: Relay) -> Floats:
    return np.minimum(relay.flows.ue_cap_w, relay.radio.ue_power_w / relay.radio.resource_blocks)


def _carries(relay: Relay) -> Bools:
    """(U, N), False for a lost UE or where a hop carries nothing at the lesser of budget / N and its cap."""
    flows, radio, own = relay.flows, relay.radio, relay.index
    first_w = _ue_limit_w(relay) * flows.uplink_gain[:, own]
    second_w = relay.power_limit_w * flows.downlink_gain[:, own]
    live = np.zeros((len(flows), 1), dtype=np.bool_)
    live[relay.live_ues] = True
    return live & (np.minimum(first_w, second_w) >= radio.least_sinr * radio.noise_w)


def _sinr(relay: Relay, interference: Interference) -> Floats:
    """The SINR at the lesser of budget / N and the caps, (U, N); 0 where that carries nothing."""
    flows = relay.flows
    by_relay = flows.uplink_gain.swapaxes(0, 1), flows.downlink_gain.swapaxes(0, 1)
    hops = Hops(relay.index, *by_relay, flows.is_d2d[:, None])
    first, second = hops.unit_sinr(interference)
    sinr: Floats = np.minimum(_ue_limit_w(relay) * first, relay.power_limit_w * second)
    return sinr * _carries(relay)


def _kappa(relay: Relay, sinr: Floats) -> Ints:
    radio, options = relay.radio, relay.options
    if options.kappa == "appendix-a":
        rb_rate_bps = appendix_a_rate_bps(sinr, radio)
    else:
        rb_rate_bps = best_three_rate_bps(radio.rate_bps(sinr))
    live = sinr > 0
    useful_rbs = int(live.any(axis=0).sum())
    return rbs_needed(relay.flows.required_bps, rb_rate_bps, useful_rbs, options.fit_kappa, live.sum(axis=1))


def _worth_bps(sinr: Floats, radio: Radio) -> Floats:
    """Eq. 11's rate. At the ceiling more SINR breaks the tie, and a dead RB is a last resort."""
    rate_bps = radio.rate_bps(sinr)
    beyond_bps = replace(radio, max_efficiency=math.inf).rate_bps(sinr) - rate_bps
    worth_bps = rate_bps + _BEYOND_CEILING_WEIGHT * beyond_bps
    return np.where(sinr > 0, worth_bps, -worth_bps.max(axis=0).sum())
