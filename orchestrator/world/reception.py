"""Eqs. 3 to 5: what each receiver gets from its own sender, and hears of the others. F flows, N RBs.

Where a shape begins with "...", the cell's gains may have a leading axis of steps.
"""

import numpy as np

from agents.radio import Bools, Floats, Ints
from orchestrator.world.cell import Allocation, Cell


class Reception:
    """Of K places, each a flow on an RB, in the two halves of the slot.

    A relayed flow's relay listens in the first half, and its D2D receiver or the eNB in the second. A direct
    pair's receiver listens in both. Each hears the M grants of its RB, but for those of its own relay.
    """

    def __init__(
        self, cell: Cell, allocation: Allocation, flows: Ints, rbs: Ints, direct: Bools, relays: Ints
    ) -> None:
        """The places are (K,) each: the flow, the RB, whether it is direct there, and its relay."""
        self._noise_w, ue_w, relay_w = cell.radio.noise_w, allocation.ue_power_w, allocation.relay_power_w
        granted = ue_w + relay_w > 0
        most = max(1, int(granted.sum(axis=0).max(initial=0)))
        # (M, K) flows, padded with some that send nothing. A fixed order makes the sums repeat exactly.
        by_relay = np.where(granted, cell.relay_of[:, None], len(cell.relays))
        ues, relayed = (key.argsort(axis=0, kind="stable")[:most, rbs] for key in (~granted, by_relay))
        self._senders, via = (ues, relayed), cell.relay_of[relayed]

        first_w = ue_w[ues, rbs] * (cell.relay_of[ues] != relays)
        # The eNB hears another relay's cellular traffic only as far as its isolation lets it through.
        heard = (via != relays) * np.where(
            cell.is_d2d[flows] | cell.is_d2d[relayed], 1.0, cell.radio.enb_leak
        )
        self._gain = [cell.uplink_gain[..., flows, relays, rbs], cell.downlink_gain[..., flows, relays, rbs]]
        self._heard_w = [
            first_w * cell.uplink_gain[..., ues, relays, rbs],
            relay_w[relayed, rbs] * heard * cell.downlink_gain[..., flows, via, rbs],
        ]
        if direct.any():
            gain, pairs = cell.direct_gain(), cell.is_d2d.cumsum()[flows] - 1
            self._gain = [np.where(direct, gain[..., flows, pairs, rbs], hop) for hop in self._gain]
            self._heard_w[0] = np.where(direct, first_w * gain[..., ues, pairs, rbs], self._heard_w[0])
        if allocation.direct is not None and allocation.direct.any():  # no link leads from a UE to the eNB
            gain, pairs = cell.direct_gain(), cell.is_d2d.cumsum()[flows] - 1
            second_w = (ue_w * allocation.direct)[relayed, rbs] * heard * cell.is_d2d[flows]
            self._heard_w[1] += second_w * gain[..., relayed, pairs, rbs]

    def sinr_per_w(self, steps: slice = slice(None), sending: Bools | None = None) -> Floats:
        """γ1 and γ2, the SINR per watt, (..., 2, K). Only the `sending` flows, (..., F), interfere."""
        halves = []
        for gain, heard_w, senders in zip(self._gain, self._heard_w, self._senders, strict=True):
            heard_w = heard_w[steps] if sending is None else heard_w[steps] * sending[..., senders]
            halves.append(gain[steps] / (self._noise_w + heard_w.sum(axis=-2)))
        return np.stack(halves, axis=-2)


class Transmissions:
    """An allocation's K grants: all relayed ones and then all direct ones, each kind by flow and RB."""

    def __init__(self, cell: Cell, allocation: Allocation) -> None:
        held = allocation.ue_power_w > 0
        by_mode = (
            held[None]
            if allocation.direct is None
            else np.array([held & ~allocation.direct, held & allocation.direct])
        )
        modes, self.flows, self.rbs = by_mode.nonzero()
        self.direct, self._relays = modes > 0, cell.relay_of[self.flows]
        ue_w, relay_w = (of[self.flows, self.rbs] for of in (allocation.ue_power_w, allocation.relay_power_w))
        self.power_w = np.array([ue_w, np.where(self.direct, ue_w, relay_w)])  # (2, K) in each half
        self._cell, self._allocation = cell, allocation

    def reception(self, cell: Cell | None = None, allocation: Allocation | None = None) -> Reception:
        """Under their own allocation, or on other gains and under another."""
        return Reception(
            cell or self._cell,
            allocation or self._allocation,
            self.flows,
            self.rbs,
            self.direct,
            self._relays,
        )

    def sinr(self) -> Floats:
        """(..., 2, K), linear."""
        sinr: Floats = self.power_w * self.reception().sinr_per_w()
        return sinr

    def rate_bps(self, sinr: Floats) -> Floats:
        """Eq. 6 summed over each flow's RBs, (..., F) from (..., 2, K).

        The weaker hop limits a relayed grant, and a direct one carries in both halves.
        """
        radio, first, second = self._cell.radio, sinr[..., 0, :], sinr[..., 1, :]
        of_grants = radio.rate_bps(np.minimum(first, second))
        if self.direct.any():
            of_grants = np.where(self.direct, radio.rate_bps(first) + radio.rate_bps(second), of_grants)
        rate_bps = np.zeros((*first.shape[:-1], *self._allocation.ue_power_w.shape))
        rate_bps[..., self.flows, self.rbs] = of_grants
        summed_bps: Floats = rate_bps.sum(axis=-1)
        return summed_bps


def sinr_per_w(cell: Cell, allocation: Allocation) -> tuple[Floats, Floats]:
    """γ1 and γ2 of each flow on each RB, held or not, if it were relayed there; (..., F, N) each."""
    shape = allocation.ue_power_w.shape
    flows, rbs = np.indices(shape).reshape(2, -1)
    both = Reception(
        cell, allocation, flows, rbs, np.zeros(len(rbs), np.bool_), cell.relay_of[flows]
    ).sinr_per_w()
    return both[..., 0, :].reshape(*both.shape[:-2], *shape), both[..., 1, :].reshape(
        *both.shape[:-2], *shape
    )


def granted_sinr(cell: Cell, allocation: Allocation) -> Floats:
    """Each grant's linear SINR in both halves of the slot, (2, F, N); 0 where there is none."""
    sent, sinr = Transmissions(cell, allocation), np.zeros((2, *allocation.ue_power_w.shape))
    sinr[:, sent.flows, sent.rbs] = sent.sinr()
    return sinr
