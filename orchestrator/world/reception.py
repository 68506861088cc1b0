"""Eqs. 3 to 5: what each receiver gets from its own sender, and hears of the others. F flows, N RBs.

Where a shape begins with "...", the cell's gains may have a leading axis of steps.
"""

from dataclasses import dataclass

import numpy as np

from agents.radio import Bools, Floats, Ints
from orchestrator.world.cell import UNASKED, Allocation, Cell, Gains


@dataclass(frozen=True, eq=False)
class Reception:
    """What K places get in the two halves of the slot. A place is a flow on an RB."""

    noise_w: float
    gain: Floats  # (..., 2, K) from its own sender
    heard_w: Floats  # (..., M, 2, K) from each of M others
    senders: Ints  # (M, 2, K) the flows of those

    def sinr_per_w(self, steps: slice = slice(None), sending: Bools | None = None) -> Floats:
        """γ1 and γ2, the SINR per watt, (..., 2, K). Only the `sending` flows, (..., F), interfere."""
        heard_w = self.heard_w[steps] if sending is None else self.heard_w[steps] * sending[..., self.senders]
        per_w: Floats = self.gain[steps] / (self.noise_w + np.add.reduce(heard_w, axis=-3))
        return per_w


class Listeners:
    """Whom each of K places hears under one allocation. This holds for any gains, so it is worked out once.

    A relayed flow's relay listens in the first half, and its D2D receiver or the eNB in the second. A direct
    pair's receiver listens in both. Each hears the M grants of its RB, but for those of its own relay.
    """

    def __init__(
        self, cell: Cell, allocation: Allocation, flows: Ints, rbs: Ints, direct: Bools, relays: Ints
    ) -> None:
        """The places are (K,) each: the flow, the RB, whether it is direct there, and its relay."""
        ue_w, relay_w = allocation.ue_power_w, allocation.relay_power_w
        relay_of, is_d2d, cells = cell.relay_of, cell.is_d2d, cell.cell_of[flows]
        unused = cell.by_cell(~(ue_w + relay_w > 0)).swapaxes(1, 2)  # (C, N, F / C)
        count = unused.shape[2]
        most = max(1, count - int(np.minimum.reduce(np.add.reduce(unused, axis=2), axis=None)))
        # (M, 2, K) flows, padded with some that send nothing. A fixed order makes the sums repeat exactly:
        # by flow in the first half, and by relay in the second.
        order = np.empty((2, *unused.shape), np.int32)
        order[0], order[1] = unused, np.maximum(unused * len(cell.relays), cell.by_cell(relay_of)[:, None])
        ranked = np.sort(order * count + np.arange(count, dtype=np.int32))[:, cells, rbs, :most] % count
        self._senders = senders = np.add(ranked.transpose(2, 0, 1), cells * count, order="C")
        first, second = senders[:, 0], senders[:, 1]
        via, is_pair = relay_of.take(senders), is_d2d[flows]
        # The eNB hears another relay's cellular traffic only as far as its isolation lets it through.
        heard = (via != relays).astype(np.float64)
        heard[:, 1] *= np.where(is_pair | is_d2d[second], 1.0, cell.radio.enb_leak)
        self._power_w = heard.copy()
        self._power_w[:, 0] *= ue_w[first, rbs]
        self._power_w[:, 1] *= relay_w[second, rbs]
        # Row 0 is a place's own link, and the others are those that it hears.
        self._uplinks = cell.places(np.concatenate([flows[None], first]), relays, rbs)
        self._downlinks = cell.places(flows, np.concatenate([relays[None], via[:, 1]]), rbs)
        self._uplinks[1:][self._power_w[:, 0] == 0] = self._downlinks[1:][self._power_w[:, 1] == 0] = UNASKED

        self._noise_w, self._direct, self._direct_w = cell.radio.noise_w, direct, None
        if np.count_nonzero(direct) or (allocation.direct is not None and allocation.direct.any()):
            pairs, is_direct = (
                cell.is_d2d.cumsum()[flows] - 1,
                False if allocation.direct is None else allocation.direct,
            )
            self._direct_links = np.vstack([flows, first, second]), pairs, rbs
            self._direct_w = (ue_w * is_direct)[second, rbs] * heard[:, 1] * is_pair  # none leads to the eNB

    def reception(self, gains: Gains) -> Reception:
        uplink_gain, downlink_gain = gains.gains_at(self._uplinks, self._downlinks)
        gain = np.empty((*uplink_gain.shape[:-1], 2, uplink_gain.shape[-1]))
        gain[..., 0, :], gain[..., 1, :] = uplink_gain, downlink_gain
        own_gain, heard_w = gain[..., 0, :, :], gain[..., 1:, :, :] * self._power_w
        if self._direct_w is not None:
            own, first, second = np.split(
                gains.direct_gain()[..., *self._direct_links], [1, 1 + len(self._power_w)], axis=-2
            )
            own_gain = np.where(self._direct, own, own_gain)
            np.copyto(heard_w[..., 0, :], first * self._power_w[:, 0], where=self._direct)
            heard_w[..., 1, :] += second * self._direct_w
        return Reception(self._noise_w, own_gain, heard_w, self._senders)


class Transmissions:
    """An allocation's K grants: all relayed ones and then all direct ones, each kind by flow and RB."""

    def __init__(self, cell: Cell, allocation: Allocation) -> None:
        self.allocation, self._cell, held = allocation, cell, allocation.ue_power_w > 0
        by_mode = (
            held[None]
            if allocation.direct is None
            else np.array([held & ~allocation.direct, held & allocation.direct])
        )
        modes, self.flows, self.rbs = by_mode.nonzero()
        self.direct = modes > 0
        ue_w, relay_w = (of[self.flows, self.rbs] for of in (allocation.ue_power_w, allocation.relay_power_w))
        self.power_w = np.array([ue_w, np.where(self.direct, ue_w, relay_w)])  # (2, K) in each half
        self.listeners = self.listeners_under(cell, allocation)

    def listeners_under(self, cell: Cell, allocation: Allocation) -> Listeners:
        """What the same receivers would hear of any allocation, with its flows on that cell's relays."""
        return Listeners(cell, allocation, self.flows, self.rbs, self.direct, self._cell.relay_of[self.flows])

    def sinr(self, gains: Gains | None = None) -> Floats:
        """(..., 2, K), linear: on the gains of the cell that they were made with, or on others."""
        sinr: Floats = self.power_w * self.listeners.reception(gains or self._cell).sinr_per_w()
        return sinr

    def rate_bps(self, sinr: Floats) -> Floats:
        """Eq. 6 summed over each flow's RBs, (..., F) from (..., 2, K).

        The weaker hop limits a relayed grant, and a direct one carries in both halves.
        """
        radio, first, second = self._cell.radio, sinr[..., 0, :], sinr[..., 1, :]
        of_grants = radio.rate_bps(np.minimum(first, second))
        if self.allocation.direct is not None:
            of_grants = np.where(self.direct, radio.rate_bps(first) + radio.rate_bps(second), of_grants)
        rate_bps = np.zeros((*first.shape[:-1], *self.allocation.ue_power_w.shape))
        rate_bps[..., self.flows, self.rbs] = of_grants
        summed_bps: Floats = np.add.reduce(rate_bps, axis=-1)
        return summed_bps


def sinr_per_w(cell: Cell, allocation: Allocation) -> tuple[Floats, Floats]:
    """γ1 and γ2 of each flow on each RB, held or not, if it were relayed there; (..., F, N) each."""
    shape = allocation.ue_power_w.shape
    flows, rbs = np.indices(shape).reshape(2, -1)
    listeners = Listeners(cell, allocation, flows, rbs, np.zeros(len(rbs), np.bool_), cell.relay_of[flows])
    both = listeners.reception(cell).sinr_per_w()
    return both[..., 0, :].reshape(*both.shape[:-2], *shape), both[..., 1, :].reshape(
        *both.shape[:-2], *shape
    )


def granted_sinr(cell: Cell, allocation: Allocation) -> Floats:
    """Each grant's linear SINR in both halves of the slot, (2, F, N); 0 where there is none."""
    sent, sinr = Transmissions(cell, allocation), np.zeros((2, *allocation.ue_power_w.shape))
    sinr[:, sent.flows, sent.rbs] = sent.sinr()
    return sinr
