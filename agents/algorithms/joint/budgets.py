"""Holding the owners' decisions to the budgets, which no owner sees whole. All arrays are (N,)."""

import numpy as np

from agents.radio import Bools, Floats, Radio
from agents.radio.grants import IDLE, Grants


def within_budgets(wanted: Grants, anchored: Bools, sinr: Floats, radio: Radio) -> Grants:
    """A UE, or the relay, that was given more than its budget saves on the RBs without an anchor.

    Both hops of an RB fall together, since the weaker one sets the rate. An RB left with nothing is idle.
    """
    holder, kept = wanted.holder, np.ones(len(sinr))
    for ue in np.unique(holder[holder != IDLE]):
        own = holder == ue
        kept[own] = _kept(wanted.ue_power_w[own], anchored[own], radio.ue_power_w)
    kept *= _kept(wanted.relay_power_w * kept, anchored, radio.relay_power_w)
    kept *= anchored | (sinr * kept >= radio.least_sinr)
    holder = np.where(kept > 0, holder, IDLE)
    return Grants(holder, wanted.ue_power_w * kept, wanted.relay_power_w * kept, wanted.converged)


def _kept(power_w: Floats, anchored: Bools, budget_w: float) -> Floats:
    """The share of each power that stays. The highest are cut to one level: a watt buys least rate there."""
    kept, spare = np.ones(len(power_w)), ~anchored & (power_w > 0)
    if power_w.sum() > budget_w and spare.any():
        left_w, rising_w = max(0.0, budget_w - power_w[anchored].sum()), np.sort(power_w[spare])
        level_w = ((left_w - (np.cumsum(rising_w) - rising_w)) / np.arange(len(rising_w), 0, -1)).max()
        kept[spare] = np.minimum(1, level_w / power_w[spare])
    return kept
