"""Cells from gains in dB, and any scheme's allocation on them."""

import numpy as np

from orchestrator.baselines.central import central
from orchestrator.play.loop import simulate
from orchestrator.world.cell import Allocation, Cell, Flow
from orchestrator.world.reception import sinr_per_w
from orchestrator.world.scoring import score
from tests.helpers import scenario_with

FULL_UE_DB, FULL_RELAY_DB = -144.45, -151.45  # the gains that give 0 dB of SNR at the whole budget


def made_cell(relay_of, first_db, second_db, blocks, floor_bps=128e3, across_db=-140.0, **radio):
    """Pairs with these gains on their own hops, (F, N) or less, and `across_db` to and from other relays."""
    count, relays = len(relay_of), max(relay_of) + 1
    gain_db = np.full((2, count, relays, blocks), across_db, dtype=float)
    gain_db[0, range(count), relay_of], gain_db[1, range(count), relay_of] = first_db, second_db
    floors_bps = np.broadcast_to(floor_bps, count).tolist()
    return Cell(
        radio=scenario_with(radio={"resource_blocks": blocks, **radio}).radio.in_watts(),
        enb="enb",
        relays=tuple(f"relay-{index}" for index in range(relays)),
        flows=tuple(Flow(f"tx-{f}", int(relay_of[f]), f"rx-{f}", floors_bps[f]) for f in range(count)),
        uplink_gain=10 ** (gain_db[0] / 10),
        downlink_gain=10 ** (gain_db[1] / 10),
        direct_gain=lambda: None,
    )


def allocated(scheme, cell):
    """The allocation and its score. `paper-max-rate` is `paper` under its other power rule."""
    if scheme == "central":
        allocation = central(cell)
    else:
        algorithm, _, power = scheme.partition("-")
        result = simulate(cell, scenario_with(paper={"power": power or "target-rate"}), algorithm)
        allocation = Allocation(result.ue_power_w, result.relay_power_w)
    scored = score(cell, allocation)
    assert scored.violations == []
    return allocation, scored


def hop_sinrs(cell, allocation):
    """Both hops' SINR on every grant, (2, G)."""
    first, second = sinr_per_w(cell, allocation)
    held = (allocation.ue_power_w > 0) | (allocation.relay_power_w > 0)
    return np.array([(allocation.ue_power_w * first)[held], (allocation.relay_power_w * second)[held]])


def assert_no_waste(cell, allocation):
    """Every grant's powers carry about 1 bit/s or more, at least where nobody interferes."""
    own = range(len(cell.flows)), cell.relay_of
    ue_w, relay_w = allocation.ue_power_w, allocation.relay_power_w
    heard_w = np.minimum(ue_w * cell.uplink_gain[own], relay_w * cell.downlink_gain[own])
    assert (cell.radio.rate_bps(heard_w[ue_w + relay_w > 0] / cell.radio.noise_w) > 0.99).all()


def spoil_gains(cell, random, dead, spread_db):
    """Kill that share of the gains, and scatter the rest."""
    for gain in (cell.uplink_gain, cell.downlink_gain):
        gain *= (random.random(gain.shape) >= dead) * 10 ** (random.normal(0, spread_db, gain.shape) / 10)
        np.minimum(gain, 1, out=gain)
    cell.downlink_gain[~cell.is_d2d] = cell.downlink_gain[0]  # the eNB is one receiver
