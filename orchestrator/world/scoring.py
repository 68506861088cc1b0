"""What an allocation delivers on the true gains, and which constraints it breaks.

Where a shape begins with "...", the cell's gains may have a leading axis of steps.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from agents.radio import Bools, Floats, Ints
from orchestrator.input.settings import DelaySettings
from orchestrator.input.units import LIGHT_M_PER_S
from orchestrator.world.cell import UNASKED, Allocation, Cell, Gains
from orchestrator.world.reception import Transmissions, sinr_per_w

SLACK = 1 + 1e-6  # on floors, budgets and caps, for rounding
_strongest = partial(np.maximum.reduce, axis=-2, initial=0.0)


@dataclass(frozen=True, eq=False)
class Score:
    rate_bps: Floats  # (F,)
    floor_met: Bools  # (F,)
    violations: list[str]


def score(cell: Cell, allocation: Allocation) -> Score:
    rate_bps = delivered_rate_bps(cell, allocation)
    return Score(rate_bps, floor_met(cell, rate_bps), violations(cell, allocation))


def floor_met(cell: Cell, rate_bps: Floats) -> Bools:
    return rate_bps * SLACK >= cell.required_bps


def delivered_rate_bps(cell: Cell, allocation: Allocation) -> Floats:
    """Eq. 6 summed over the RBs: each flow's bit/s, (..., F). On real links, by the planning curve."""
    grants = Transmissions(cell, allocation)
    return grants.rate_bps(grants.sinr())


def capped_powers_w(cell: Cell) -> tuple[Floats, Floats]:
    """Eqs. 8d, 8e, 9 and 10: the most that each UE (..., F, N) and each relay (..., L, N) may send, in W."""
    to_relays = (cell.uplink_gain * cell.foreign[..., None]).max(axis=-2)
    return cell.radio.capped_power_w(to_relays), cell.radio.capped_power_w(cell.victim_gain())


class Victims:
    """Whom the caps protect from each of K grants. This holds for any gains, so it is worked out once.

    They are the other relays in the slot's first half, and those relays' D2D receivers in its second.
    """

    def __init__(self, cell: Cell, allocation: Allocation, flows: Ints, rbs: Ints) -> None:
        relays, pairs = cell.relay_of[flows], cell.pairs.T.take(cell.cell_of[flows], axis=1)  # (D, K)
        others = (relays + np.arange(1, len(cell.relays))[:, None]) % len(cell.relays)
        self._radio, self._is_foreign = cell.radio, cell.relay_of.take(pairs) != relays
        self._to_relays = cell.places(flows, others, rbs)
        self._to_pairs = np.where(self._is_foreign, cell.places(pairs, relays, rbs), UNASKED)
        self._power_w = np.array([allocation.ue_power_w[flows, rbs], allocation.relay_power_w[flows, rbs]])
        self._direct_links, self._direct_w = (flows, np.arange(len(pairs))[:, None], rbs), None
        if allocation.direct is not None:
            self._direct_w = self._power_w[0] * allocation.direct[flows, rbs]

    def passed_caps(self, gains: Gains) -> Bools:
        """Whether each grant passes the cap in each half, (..., 2, K)."""
        to_relays, to_pairs = gains.gains_at(self._to_relays, self._to_pairs)
        gain = np.empty((*to_pairs.shape[:-2], *self._power_w.shape))
        _strongest(to_relays, out=gain[..., 0, :])
        _strongest(to_pairs * self._is_foreign, out=gain[..., 1, :])
        passed: Bools = self._power_w > self._radio.capped_power_w(gain) * SLACK
        if self._direct_w is not None:
            gain = _strongest(gains.direct_gain()[..., *self._direct_links] * self._is_foreign)
            passed[..., 1, :] |= self._direct_w > self._radio.capped_power_w(gain) * SLACK
        return passed


def violations(cell: Cell, allocation: Allocation, with_caps: bool = True) -> list[str]:
    """Eq. 8 without the floors: each broken constraint, in words."""
    ue_w, relay_w, flows = allocation.ue_power_w, allocation.relay_power_w, cell.flows
    both_w, relays = ue_w + relay_w, cell.relays * cell.cell_count
    possible = (np.minimum(ue_w, relay_w) >= 0) & (both_w < np.inf)
    if np.count_nonzero(possible) < possible.size:
        return [
            f"{flows[f].id} has a negative or undefined power on RB {n}" for f, n in np.argwhere(~possible)
        ]

    holders = _by_relay(cell, both_w > 0)
    found = [
        f"{relays[r]} grants RB {n} to {holders[r, n]:.0f} flows"
        for r, n in zip(*(holders > 1).nonzero(), strict=True)
    ]
    for is_ue, power_w in ((True, ue_w), (False, _by_relay(cell, relay_w))):
        spent_w, budget_w = (
            np.add.reduce(power_w, axis=1),
            cell.radio.ue_power_w if is_ue else cell.radio.relay_power_w,
        )
        found += [
            f"{flows[node].id if is_ue else relays[node]} sends {spent_w[node]:.6g} W "
            f"on a budget of {budget_w:.6g} W"
            for node in (spent_w > budget_w * SLACK).nonzero()[0]
        ]
    if with_caps:
        senders, rbs = both_w.nonzero()
        hops, grants = Victims(cell, allocation, senders, rbs).passed_caps(cell).nonzero()
        passers = [
            (relays[flows[f].relay] if hop and relay_w[f, n] else flows[f].id, n)
            for hop, f, n in zip(hops, senders[grants], rbs[grants], strict=True)
        ]
        found += [f"{name} passes the interference cap on RB {n}" for name, n in dict.fromkeys(passers)]
    return found


def delay_s(cell: Cell, allocation: Allocation, rate_bps: Floats, delay: DelaySettings) -> Floats:
    """Eq. 40: each flow's two-hop delay for one packet, in s, (F,); inf for a flow with no rate.

    A hop sends at its own rate over the whole of B: the ½ of eq. 6 is the two hops taking turns.
    A pair with a direct grant has the one-hop delay at its `rate_bps`, (F,).
    """
    first, second = sinr_per_w(cell, allocation)
    sinrs = (allocation.ue_power_w * first, allocation.relay_power_w * second)
    sending_s = sum(_sending_s(2 * cell.radio.rate_bps(sinr).sum(axis=1), delay) for sinr in sinrs)
    paths = [(flow.id, cell.relays[flow.relay], flow.rx or cell.enb) for flow in cell.flows]
    travel_s = np.array([_travel_s(cell, tx, via) + _travel_s(cell, via, rx) for tx, via, rx in paths])
    total_s = (delay.scheduling_ms + delay.decoding_ms) / 1000 + sending_s + travel_s
    relayed_s = np.where(np.minimum(*sinrs).any(axis=1), total_s, np.inf)
    if allocation.direct is None:
        return relayed_s
    one_hop_s = one_hop_delay_s(cell, rate_bps, delay)
    return np.where(allocation.direct.any(axis=1), one_hop_s, relayed_s)


def one_hop_delay_s(cell: Cell, rate_bps: Floats, delay: DelaySettings) -> Floats:
    """Section VII's one-hop delay in s, (F,), had each flow gone straight to its end at `rate_bps` (F,)."""
    travel_s = np.array([_travel_s(cell, flow.id, flow.rx or cell.enb) for flow in cell.flows])
    total_s: Floats = delay.scheduling_ms / 1000 + _sending_s(rate_bps, delay) + travel_s
    return total_s


def _sending_s(rate_bps: Floats, delay: DelaySettings) -> Floats:
    with np.errstate(divide="ignore"):
        return 8 * delay.packet_bytes / rate_bps


def _travel_s(cell: Cell, start: str, end: str) -> float:
    if cell.positions_m is None:
        return 0.0
    return abs(complex(*cell.positions_m[start]) - complex(*cell.positions_m[end])) / LIGHT_M_PER_S


def _by_relay(cell: Cell, by_flow: Floats | Bools) -> Floats:
    """(F, N) summed over each relay's flows, (C·L, N)."""
    rbs = by_flow.shape[1]
    total = np.bincount(cell.relay_rbs, by_flow.ravel(), cell.cell_count * len(cell.relays) * rbs)
    return np.asarray(total, np.float64).reshape(-1, rbs)
