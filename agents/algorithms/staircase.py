"""Planning for a real link's blocks, where the smooth curve of `Radio` is not enough. K grants.

The MCSs are a staircase, and one MCS serves all of a flow's RBs. Shannon's links need none of this.
"""

from dataclasses import fields
from functools import cache, cached_property

import numpy as np

from agents.radio import LEAST_GAIN, Bools, Floats, Ints, Radio
from agents.radio.link import Blocks

_RB_SYMBOLS = 180  # in one slot, at any subcarrier spacing. A longer block is safer.
_GRID_DB = np.arange(-15, 40, 0.05)


class _SureRadio(Radio):
    def rate_bps(self, sinr: Floats) -> Floats:
        grid, rate_bps = self._stairs
        sure_bps: Floats = rate_bps[grid.searchsorted(sinr, side="right") - 1]
        return sure_bps

    def sinr_for(self, rate_bps: Floats) -> Floats:
        grid, sure_bps = self._stairs
        sinr: Floats = np.append(grid, 2 * self.max_sinr)[sure_bps.searchsorted(rate_bps * (1 - 1e-8))]
        return sinr

    @cached_property
    def _stairs(self) -> tuple[Floats, Floats]:
        """Rising SINRs from 0, and the least that one RB carries at each or above it."""
        assert self.link
        grid = np.unique(np.minimum(10 ** ((_GRID_DB + self.link.loss_db) / 10), self.max_sinr))
        block = Blocks(self.link, np.array([1]), np.array([False]), _RB_SYMBOLS * self.link.data_share)
        mcs = block.choose(both_hops := grid[:, None, None].repeat(2, axis=1))
        error = block.error(both_hops, mcs)
        # Just past the SINR at which the sender moves up an MCS, it loses all that its target allows.
        error[1:][mcs[1:] != mcs[:-1]] = self.link.bler_target
        rate_bps = (block.bits(mcs) * (1 - error))[:, 0] * self.rb_bandwidth_hz / _RB_SYMBOLS
        rate_bps *= error[:, 0] <= self.link.bler_target
        return np.append(0, grid), np.append(0, np.minimum.accumulate(rate_bps[::-1])[::-1])


@cache
def for_floors(radio: Radio) -> Radio:
    """The radio whose rate is what an RB is sure to carry at that SINR or any higher, lost blocks counted."""
    return _SureRadio(*(getattr(radio, field.name) for field in fields(radio))) if radio.link else radio


def carried_bps(radio: Radio, falling_bps: Floats) -> Floats:
    """What the first 1, 2, ... of a flow's RBs are sure to carry together, from their own rates; (..., N)."""
    together_bps: Floats = (
        falling_bps * np.arange(1, falling_bps.shape[-1] + 1) if radio.link else falling_bps.cumsum(axis=-1)
    )
    return together_bps


def block_sinr(radio: Radio, sinr: Floats, together: Bools) -> Floats:
    """The effective SINR of B blocks, (B,), from the grants' linear SINRs, (K,), and who is in which, (B, K).

    It is EESM's, with the β of the MCS that the block's harmonic mean would carry.
    """
    assert radio.link
    count, table = np.maximum(together.sum(axis=1), 1), radio.link.table
    harmonic = count / np.maximum(together @ (1 / np.maximum(sinr, LEAST_GAIN)), LEAST_GAIN)
    beta = np.interp(harmonic, np.sort(table.gap * (2**table.efficiency - 1)), table.beta)
    own = np.where(together, sinr, np.inf)
    least = own.min(axis=1, initial=1 / LEAST_GAIN)
    mean = np.exp((least[:, None] - own) / beta[:, None]).sum(axis=1) / count
    effective: Floats = (least - beta * np.log(np.maximum(mean, LEAST_GAIN))) * together.any(axis=1)
    return effective


def worth_sending(radio: Radio, flows: Ints, sinr: Floats, needed: Bools | bool = False) -> Bools:
    """False for each flow's weakest grants, if its block carries more without them; all are (K,).

    A grant that is `needed` stays.
    """
    if not (radio.link and len(flows)):
        return np.ones(len(flows), dtype=np.bool_)
    same = flows[:, None] == flows
    down_to = same & (sinr >= sinr[:, None])  # row k: its flow's block, if k is the weakest in it
    rate_bps = down_to.sum(axis=1) * radio.rate_bps(block_sinr(radio, sinr, down_to))
    rate_bps[(same & ~down_to & needed).any(axis=1)] = -1
    weakest = np.where(same, rate_bps, -1).argmax(axis=1)
    kept: Bools = sinr >= sinr[weakest]
    return kept
