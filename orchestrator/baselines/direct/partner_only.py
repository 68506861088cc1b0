"""`direct.rules = "partner-only"`: no cap holds a pair, and only the flows in a match keep their floors."""

import math

import numpy as np

from agents.radio import LEAST_GAIN, Floats, Ints
from orchestrator.baselines.direct.underlay import SILENT, Underlay
from orchestrator.world.scoring import SLACK

_MOST_POWER_STEPS = 200


def partner_only(underlay: Underlay, power_w: float) -> tuple[Floats, Ints]:
    """The UEs' powers (F, N) and each flow's partner (F,).

    Pairs are tried fastest first. One is admitted if it, its partner and all earlier matches then meet
    their floors.
    """
    cell = underlay.cell
    ue_power_w, most_w = underlay.first_power_w.copy(), underlay.most_w
    rb_rate_bps = underlay.rb_rate_bps(ue_power_w, np.arange(cell.radio.resource_blocks))
    required_bps = cell.required_bps
    partner = np.full(len(cell.flows), SILENT, dtype=np.int64)
    matched = np.zeros(len(cell.flows), dtype=np.bool_)
    for pair, cellular in _candidates(underlay, power_w):
        if matched[pair] or matched[cellular]:
            continue
        rbs = np.flatnonzero(underlay.first_power_w[cellular])
        trial_most_w = most_w.copy()
        trial_most_w[pair, rbs] = underlay.spread_w(power_w, rbs)[np.searchsorted(underlay.pairs, pair)]
        trial_w = _raised_w(underlay, ue_power_w[:, rbs], trial_most_w[:, rbs], rbs)
        trial_bps = rb_rate_bps.copy()
        trial_bps[:, rbs] = underlay.rb_rate_bps(trial_w, rbs)
        met = trial_bps.sum(axis=1) * SLACK >= required_bps
        if met[pair] and met[cellular] and met[matched].all():
            ue_power_w[:, rbs], rb_rate_bps, most_w = trial_w, trial_bps, trial_most_w
            partner[pair], matched[[pair, cellular]] = cellular, True
    return ue_power_w, partner


def _candidates(underlay: Underlay, power_w: float) -> list[tuple[int, int]]:
    """The (pair, cellular UE) matches that might do, by the pair's rate were it the only one."""
    cell, radio, pairs = underlay.cell, underlay.radio, underlay.pairs
    required_bps = cell.required_bps
    from_ues_w = np.einsum("fn,fdn->dn", underlay.first_power_w, underlay.direct_gain)
    ranked = []
    for ue in np.flatnonzero(underlay.first_power_w.any(axis=1)).tolist():
        rbs, relay = np.flatnonzero(underlay.first_power_w[ue]), underlay.relay_of[ue]
        pair_w, first_w = underlay.spread_w(power_w, rbs), underlay.first_power_w[ue, rbs]
        gain = np.maximum(cell.uplink_gain[ue, relay, rbs], LEAST_GAIN)
        before_w = gain / np.maximum(underlay.first_sinr_per_w[ue, rbs], LEAST_GAIN)
        heard_w = before_w + pair_w * cell.uplink_gain[pairs[:, None], relay, rbs]
        ue_w = np.clip(underlay.sinr_alone[ue, rbs] * heard_w / gain, first_w, underlay.most_w[ue, rbs])
        ue_bps = radio.rate_bps(np.minimum(ue_w * gain / heard_w, underlay.second_sinr[ue, rbs]))
        halves_w = from_ues_w[:, rbs] + (ue_w - first_w) * underlay.direct_gain[ue][:, rbs]
        halves_w = np.stack([halves_w, underlay.from_relays_w[:, rbs]])
        pair_sinr = pair_w * underlay.own_gain[:, rbs] / (radio.noise_w + halves_w)
        pair_bps = radio.rate_bps(pair_sinr).sum(axis=(0, 2))
        # A pair that passes the ceiling will send less, which its partner may be able to bear.
        fits = (ue_bps.sum(axis=1) * SLACK >= required_bps[ue]) | (pair_sinr > radio.max_sinr).any(
            axis=(0, 2)
        )
        fits &= (pair_bps * SLACK >= required_bps[pairs]) & pair_w.any(axis=1)
        ranked += [(-pair_bps[d], int(pairs[d]), ue) for d in np.flatnonzero(fits)]
    return [(pair, ue) for _, pair, ue in sorted(ranked)]


def _raised_w(underlay: Underlay, power_w: Floats, most_w: Floats, rbs: Ints) -> Floats:
    """The UEs' powers (F, rbs), raised as far as `most_w` lets them.

    A cellular UE wins back its SINR, and a pair goes up to the ceiling in its worse half of the slot.
    """
    radio = underlay.radio
    ues, is_pair, gain, cross = underlay.at_relays(most_w, rbs)
    needed = underlay.sinr_alone[ues[:, None], rbs] / np.maximum(gain, LEAST_GAIN)
    now_w, limit_w = power_w[ues], most_w[ues]
    own_gain = np.maximum(underlay.own_gain[underlay.ends(ues)[:, None], rbs], LEAST_GAIN)
    has_ceiling = radio.max_sinr < math.inf
    if not has_ceiling:
        now_w[is_pair] = limit_w[is_pair]
    for _ in range(_MOST_POWER_STEPS):
        wanted_w = needed * (radio.noise_w + (now_w[:, None] * cross).sum(axis=0))
        if has_ceiling:
            worse_w = underlay.heard_by_pairs_w(now_w, ues, rbs).max(axis=0)
            wanted_w[is_pair] = radio.max_sinr * worse_w / own_gain
        before_w, now_w = now_w, np.minimum(np.maximum(wanted_w, now_w), limit_w)
        if (now_w <= before_w * (1 + 1e-8)).all():
            break
    raised_w = np.zeros_like(power_w)
    raised_w[ues] = now_w
    return raised_w
