"""`oracle`'s search on one RB: a beam over who sends, and at what SINR. C candidates, B states of M flows.

A state's flows keep their SINRs while another joins them, so their powers are affine in the newcomer's, and
its highest SINR has a closed form: J7 and J9 of docs/joint-algorithm.md, in whose units all is written.
"""

import numpy as np

from agents.algorithms.joint.coupling import Coupling
from agents.radio import LEAST_GAIN, Floats, Ints
from orchestrator.baselines.rivals.planner import SharedRb

_LEVELS = np.array([1.0, 0.8, 0.5])  # of a newcomer's highest rate; the lower leave room for more
_WIDTH = 24  # states that are kept for each level
_JUST_UNDER = 1 - 1e-6


def best_powers(rb: SharedRb) -> Floats:
    """Both hops' powers, (2, C)."""
    radio, every = rb.radio, np.arange(len(rb.relay_of))
    noise, cross = 1 / rb.signal, rb.cross / rb.signal[..., None]
    flows, sinr, worth = np.zeros((1, 0), dtype=np.int64), np.zeros((1, 0)), np.zeros(1)
    best = flows[0], sinr[0], 0.0
    for _ in np.unique(rb.relay_of):
        is_free = (rb.relay_of[flows][..., None] != rb.relay_of).all(axis=1)
        highest = _highest_sinr(noise, cross, flows, sinr) * is_free * _JUST_UNDER
        tried = radio.sinr_for(radio.rate_bps(highest) * _LEVELS[:, None, None])  # (levels, B, C)
        added = rb.worth(every, tried)
        total = np.where(added > 0, worth[:, None] + added, 0).reshape(len(_LEVELS), -1)
        kept = np.argsort(-total, axis=1, kind="stable")[:, :_WIDTH].ravel()
        level = np.arange(len(_LEVELS)).repeat(len(kept) // len(_LEVELS))
        level, kept = level[total[level, kept] > 0], kept[total[level, kept] > 0]
        if not len(kept):
            break
        state, newcomer = np.divmod(kept, len(every))
        flows = np.column_stack([flows[state], newcomer])
        sinr, worth = np.column_stack([sinr[state], tried[level, state, newcomer]]), total[level, kept]
        if worth[top := worth.argmax()] > best[2]:
            best = flows[top], sinr[top], worth[top]
    power = np.zeros(noise.shape)
    if len(best[0]):
        found = Coupling(noise, cross).among(best[0]).powers(best[1])
        if found is not None:
            # The least powers are the most exposed to a fade. Raising all alike raises every SINR.
            power[:, best[0]] = found / found.max(axis=1, keepdims=True)
    return power


def _highest_sinr(noise: Floats, cross: Floats, flows: Ints, sinr: Floats) -> Floats:
    """What each candidate could reach beside each state's flows, (B, C). `flows` and `sinr` are (B, M)."""
    among = cross[:, flows[..., None], flows[:, None]]  # (2, B, M, M)
    response = np.linalg.inv(np.eye(flows.shape[1]) - sinr[..., None] * among) * sinr[:, None]
    base, slope = response @ noise[:, flows, None], response @ cross[:, flows]  # (2, B, M, 1 or C)
    heard = cross.swapaxes(1, 2)[:, flows]
    per_room = (slope / np.maximum(1 - base, LEAST_GAIN)).max(axis=2, initial=1.0)
    quiet, echo = noise[:, None] + (heard * base).sum(axis=2), (heard * slope).sum(axis=2)
    highest: Floats = 1 / (quiet * per_room + echo).max(axis=0)
    return highest
