"""Who hears whom when pairs talk directly on the cellular flows' RBs. F flows, D pairs, N RBs."""

import numpy as np

from agents.radio import Bools, Floats, Ints
from orchestrator.world.cell import Allocation, Cell
from orchestrator.world.links import Sent
from orchestrator.world.measurement import Steps
from orchestrator.world.reception import sinr_per_w
from orchestrator.world.rounds import Hold
from orchestrator.world.scoring import capped_powers_w
from orchestrator.world.traffic import Traffic

SILENT = -1  # in place of a partner


class Underlay:
    """Cellular UEs send in the first half of a slot, relays in the second, and pairs in both."""

    def __init__(self, cell: Cell, cellular_allocation: Allocation) -> None:
        self.cell, self.radio, self.relay_of, self.is_d2d = cell, cell.radio, cell.relay_of, cell.is_d2d
        self.pairs = np.flatnonzero(self.is_d2d)
        self.first_power_w, self.relay_power_w = np.zeros((2, len(cell.flows), cell.radio.resource_blocks))
        carries = np.logical_and(*cell.live_hops)[~self.is_d2d]
        self.first_power_w[~self.is_d2d] = cellular_allocation.ue_power_w * carries
        self.relay_power_w[~self.is_d2d] = cellular_allocation.relay_power_w * carries
        self.direct_gain = cell.direct_gain()
        self.own_gain = self.direct_gain[self.pairs, np.arange(len(self.pairs))]  # (D, N)
        self.live = self.radio.live_hops(self.own_gain, self.own_gain)[0]  # (D, N)

        first, second = sinr_per_w(cell, Allocation(self.first_power_w, self.relay_power_w))
        self.first_sinr_per_w, self.second_sinr = first, self.relay_power_w * second
        # What each cellular flow has without the pairs, and the most that its UE may send to keep it.
        self.sinr_alone = np.minimum(self.first_power_w * first, self.second_sinr).clip(
            max=self.radio.max_sinr
        )
        held = self.first_power_w > 0
        spare_w = cell.radio.ue_power_w - self.first_power_w.sum(axis=1, keepdims=True)
        raised_w = self.first_power_w + spare_w / np.maximum(held.sum(axis=1, keepdims=True), 1)
        self.ue_cap_w = capped_powers_w(cell)[0]
        self.most_w = held * np.maximum(np.minimum(raised_w, self.ue_cap_w), self.first_power_w)
        relay_w = np.zeros((len(cell.relays), cell.radio.resource_blocks))
        np.add.at(relay_w, self.relay_of, self.relay_power_w)
        self.from_relays_w = np.einsum("ln,dln->dn", relay_w, cell.downlink_gain[self.pairs])  # (D, N)

    def spread_w(self, power_w: float, rbs: Ints) -> Floats:
        """Each pair's power, spread evenly over those of the RBs on which its link is live; (D, rbs)."""
        live = self.live[:, rbs]
        spread_w: Floats = live * (power_w / np.maximum(live.sum(axis=1, keepdims=True), 1))
        return spread_w

    def rb_rate_bps(self, power_w: Floats, rbs: Ints) -> Floats:
        """Eq. 6 for cellular flows and footnote 4 for pairs, from UE powers in W; (F, rbs), in bit/s."""
        ues, is_pair, gain, cross = self.at_relays(power_w, rbs)
        now_w, noise_w = power_w[ues], self.radio.noise_w
        first_sinr = now_w * gain / (noise_w + (now_w[:, None] * cross).sum(axis=0))
        rate_bps = np.zeros_like(power_w)
        rate_bps[ues] = self.radio.rate_bps(np.minimum(first_sinr, self.second_sinr[ues[:, None], rbs]))
        signal_w = now_w[is_pair] * self.own_gain[self.ends(ues)[:, None], rbs]
        halves_bps = self.radio.rate_bps(signal_w / self.heard_by_pairs_w(now_w, ues, rbs))
        rate_bps[ues[is_pair]] = halves_bps.sum(axis=0)
        return rate_bps

    def ends(self, ues: Ints) -> Ints:
        """Which of the D pairs are among these flows."""
        return np.searchsorted(self.pairs, ues[self.is_d2d[ues]])

    def heard_by_pairs_w(self, power_w: Floats, ues: Ints, rbs: Ints) -> Floats:
        """Noise and interference in each half of a slot, (2, pairs, rbs), when `ues` send (U, rbs)."""
        is_pair, ends = self.is_d2d[ues], self.ends(ues)
        received_w = power_w[:, None] * self.direct_gain[np.ix_(ues, ends, rbs)]
        received_w[np.flatnonzero(is_pair), np.arange(len(ends))] = 0.0
        always_w = self.radio.noise_w + received_w[is_pair].sum(axis=0)
        halves_w = np.stack([received_w[~is_pair].sum(axis=0), self.from_relays_w[ends[:, None], rbs]])
        heard_w: Floats = always_w + halves_w
        return heard_w

    def at_relays(self, power_w: Floats, rbs: Ints) -> tuple[Ints, Bools, Floats, Floats]:
        """The U UEs that send on these RBs, which of them are pairs, and their gains.

        The gains are to their own relays, (U, rbs), and to one another's, (sender, U, rbs).
        """
        ues = np.flatnonzero(power_w.any(axis=1))
        cross = self.cell.uplink_gain[np.ix_(ues, self.relay_of[ues], rbs)]
        own = np.arange(len(ues)), np.arange(len(ues))
        gain, cross[own] = cross[own], 0.0
        return ues, self.is_d2d[ues], gain, cross


class UnderlayLinks:
    """A snapshot's links when a pair shares an RB with a UE of its own relay.

    Eq. 6 knows no such interference; footnote 4 does.
    """

    counts = None

    def __init__(self, cell: Cell, cellular_allocation: Allocation) -> None:
        self._underlay = Underlay(cell, cellular_allocation)

    def send(self, hold: Hold, steps: Steps, traffic: Traffic) -> Sent:
        rbs = np.arange(self._underlay.radio.resource_blocks)
        return Sent(self._underlay.rb_rate_bps(hold.standing.ue_power_w, rbs).sum(axis=1)[None])
