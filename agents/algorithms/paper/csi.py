"""Step 1 of Algorithm 1: what a relay announces, and the rates and κ that it tells its UEs. U UEs, N RBs."""

import math
from dataclasses import replace

import numpy as np

from agents.algorithms.paper.messages import Power
from agents.algorithms.paper.power import Hops, Interference
from agents.radio import LEAST_GAIN, Bools, Floats, Ints, Radio
from agents.round.agent import Relay

_BEYOND_CEILING_WEIGHT = 0.1
_NORMAL_GRID = np.linspace(-6, 6, 241)
_NORMAL_CDF = np.array([(1 + math.erf(z / math.sqrt(2))) / 2 for z in _NORMAL_GRID])


def even_load(relay: Relay, other: int) -> Power:
    """The first slot has no past, so it assumes that each RB's live flows share it evenly, at budget / N."""
    flows, radio, carries = relay.flows, relay.radio, _carries(relay)
    sharers = carries.sum(axis=0)
    share = 1 / (np.maximum(1, sharers) * radio.resource_blocks)
    relay_power_w = radio.relay_power_w * share
    interference_w = radio.ue_power_w * share * (flows.uplink_gain[:, other] * carries).sum(axis=0)
    heard_at_enb = np.where(flows.is_d2d, 1.0, radio.enb_leak) @ carries
    return Power(
        np.array([interference_w, relay_power_w * sharers, relay_power_w * heard_at_enb]), moved=True
    )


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


def best_three_rate_bps(rate_bps: Floats) -> Floats:
    """The mean of each UE's three best rates, leaving out dead RBs, (U,) from (U, N)."""
    best_bps = np.sort(rate_bps, axis=1)[:, -3:]
    mean_bps: Floats = best_bps.sum(axis=1) / np.maximum(1, np.count_nonzero(best_bps, axis=1))
    return mean_bps


def appendix_a_rate_bps(sinr: Floats, radio: Radio) -> Floats:
    """Eq. A.1 over the chance of winning: a UE's mean rate on an RB that it wins, (U,) from (U, N).

    Γ, the SINR over its mean, is log-normal and alike for all UEs, so it is fitted to all their RBs.
    An RB where the SINR is 0 is dead and left out, and so is a UE with no other.
    """
    live_rbs = np.count_nonzero(sinr, axis=1, keepdims=True)
    mean_sinr = sinr.sum(axis=1, keepdims=True) / np.maximum(1, live_rbs)
    log_gamma = np.log((sinr / np.maximum(mean_sinr, LEAST_GAIN))[sinr > 0])
    if not log_gamma.size:
        return np.zeros(len(sinr))
    gamma = np.exp(log_gamma.mean() + log_gamma.std() * _NORMAL_GRID)
    winning = np.exp(-(_NORMAL_GRID**2) / 2) * _NORMAL_CDF ** (np.count_nonzero(live_rbs) - 1)
    mean_bps: Floats = (radio.rate_bps(mean_sinr * gamma) * winning).sum(axis=1) / winning.sum()
    return mean_bps


def rbs_needed(
    required_bps: Floats, rb_rate_bps: Floats, resource_blocks: int, fit: bool, live_rbs: Ints | None = None
) -> Ints:
    """Eq. A.3: κ, (U,). To `fit` is to lower the largest, the weakest UE's first, until Σκ ≤ N.

    `live_rbs`, (U,), counts the RBs that each UE can use, where some are dead.
    """
    needed = np.ceil(required_bps / np.maximum(rb_rate_bps, LEAST_GAIN))
    most = resource_blocks if live_rbs is None else live_rbs
    kappa = np.where(rb_rate_bps > 0, np.clip(needed, 1, most), 0).astype(np.int64)
    if fit:
        weakest_first = np.argsort(rb_rate_bps, kind="stable")
        while (excess := kappa.sum() - resource_blocks) > 0:
            largest = weakest_first[kappa[weakest_first] == kappa.max()]
            kappa[largest[:excess]] -= 1
    return kappa
