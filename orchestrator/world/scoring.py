"""What an allocation delivers on the true gains, and which constraints it breaks.

Where a shape begins with "...", the cell's gains may have a leading axis of steps.
"""

from dataclasses import dataclass

import numpy as np

from agents.radio import Bools, Floats, Ints
from orchestrator.input.settings import DelaySettings
from orchestrator.world.cell import Allocation, Cell
from orchestrator.world.reception import Transmissions, gains_at, places_in, sinr_per_w

SLACK = 1 + 1e-6  # on floors, budgets and caps, for rounding
_LIGHT_M_PER_S = 299_792_458.0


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
    to_pairs = np.stack([cell.victim_gain(relay) for relay in range(len(cell.relays))], axis=-2)
    return cell.radio.capped_power_w(to_relays), cell.radio.capped_power_w(to_pairs)


def passed_caps(cell: Cell, allocation: Allocation, flows: Ints, rbs: Ints) -> Bools:
    """Whether each of K grants passes the cap in the slot's first half, and in its second; (..., 2, K)."""
    radio, pairs, relays = cell.radio, np.flatnonzero(cell.is_d2d)[:, None], cell.relay_of[flows]
    to_relays = gains_at(cell.uplink_gain, places_in(cell, flows, np.arange(len(cell.relays))[:, None], rbs))
    to_pairs = gains_at(cell.downlink_gain, places_in(cell, pairs, relays, rbs))
    foreign_pairs, ue_w = cell.relay_of[pairs] != relays, allocation.ue_power_w[flows, rbs]

    def passes(power_w: Floats, gain: Floats, is_victim: Bools) -> Bools:
        return power_w > radio.capped_power_w((gain * is_victim).max(axis=-2, initial=0.0)) * SLACK

    first = passes(ue_w, to_relays, cell.foreign[flows].T)
    second = passes(allocation.relay_power_w[flows, rbs], to_pairs, foreign_pairs)
    if allocation.direct is not None:
        to_pairs = cell.direct_gain()[..., flows, np.arange(len(pairs))[:, None], rbs]
        second |= passes(ue_w * allocation.direct[flows, rbs], to_pairs, foreign_pairs)
    return np.stack([first, second], axis=-2)


def violations(cell: Cell, allocation: Allocation, with_caps: bool = True) -> list[str]:
    """Eq. 8 without the floors: each broken constraint, in words."""
    ue_w, relay_w = allocation.ue_power_w, allocation.relay_power_w
    ues, relays = [flow.id for flow in cell.flows], cell.relays
    possible = np.isfinite(ue_w) & np.isfinite(relay_w) & (ue_w >= 0) & (relay_w >= 0)
    if not possible.all():
        return [f"{ues[f]} has a negative or undefined power on RB {n}" for f, n in np.argwhere(~possible)]

    holders = _by_relay(cell, (ue_w + relay_w > 0).astype(np.float64))
    found = [
        f"{relays[r]} grants RB {n} to {holders[r, n]:.0f} flows"
        for r, n in zip(*(holders > 1).nonzero(), strict=True)
    ]
    for names, spent_w, budget_w in (
        (ues, ue_w.sum(axis=1), cell.radio.ue_power_w),
        (relays, _by_relay(cell, relay_w).sum(axis=1), cell.radio.relay_power_w),
    ):
        found += [
            f"{names[node]} sends {spent_w[node]:.6g} W on a budget of {budget_w:.6g} W"
            for node in np.flatnonzero(spent_w > budget_w * SLACK)
        ]
    if with_caps:
        flows, rbs = (ue_w + relay_w).nonzero()
        first, second = (
            zip(flows[hop], rbs[hop], strict=True) for hop in passed_caps(cell, allocation, flows, rbs)
        )
        passers = [(ues[f], n) for f, n in first]
        passers += [(relays[cell.relay_of[f]] if relay_w[f, n] else ues[f], n) for f, n in second]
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
    return abs(complex(*cell.positions_m[start]) - complex(*cell.positions_m[end])) / _LIGHT_M_PER_S


def _by_relay(cell: Cell, by_flow: Floats) -> Floats:
    """(F, N) summed over each relay's flows, (L, N)."""
    total: Floats = np.einsum("fl,fn->ln", 1.0 - cell.foreign, by_flow)
    return total
