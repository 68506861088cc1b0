import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings

from orchestrator.baselines.direct import cellular_only, direct
from orchestrator.world.scoring import capped_powers_w, delivered_rate_bps
from tests.orchestrator.world.cells import any_feasible, cell_by_hand, odd_cells, powers

both_rules = pytest.mark.parametrize("rules", ["partner-only", "like-for-like"])


def shared_rb(pair_floor=1, ue_w=10.0):
    """One relay and one RB, with a cellular UE at SINR 3 on both hops, a slow pair and a fast one."""
    cell = cell_by_hand(
        flows=[(0, False, 2), (0, True, pair_floor), (0, True, pair_floor)],
        uplink=[[[3]], [[1]], [[1]]],
        downlink=[[[3]], [[1]], [[1]]],
        direct=[[[1], [5 / 3]], [[6], [0]], [[0], [21 / 2]]],
        ue_w=ue_w,
    )
    return cell, powers([[1]], [[1]])


def test_a_cell_worked_out_by_hand():
    # A pair at 2 W triples the noise at the relay, so the cellular UE goes from 1 W to 3 W.
    # The fast pair then has 21/(1 + 5) in the first half and 21/(1 + 1) in the second.
    result = direct(*shared_rb(), power_w=2.0)
    assert result.partner.tolist() == [-1, -1, 0]
    assert result.ue_power_w.ravel() == pytest.approx([3, 0, 2])
    assert result.relay_power_w.ravel().tolist() == [1, 0, 0]
    assert result.rate_bps == pytest.approx([2, 0, np.log2(4.5) + np.log2(11.5)])
    assert result.floor_met.tolist() == [True, False, True]


@pytest.mark.parametrize("obstacle", [{"pair_floor": 5.7}, {"ue_w": 2.9}])
def test_pairs_stay_silent_unless_both_keep_their_floors(obstacle):
    result = direct(*shared_rb(**obstacle), power_w=2.0)
    assert result.rate_bps == pytest.approx([2, 0, 0])
    assert result.ue_power_w.ravel().tolist() == [1, 0, 0]


def test_interference_at_another_relay_counts():
    # The pair reaches only relay 1, whose UE would need 5 W and is capped at 2 W: its SINR is 6/5.
    cell = cell_by_hand(
        flows=[(0, False, 2), (1, False, 2), (0, True, 1)],
        uplink=[[[3], [0]], [[1e-12], [3]], [[0], [2]]],
        downlink=[[[3], [3]], [[3], [3]], [[0], [0]]],
        direct=[[[0]], [[0]], [[1.5]]],
        cap_w=2e-12,
    )
    result = direct(cell, powers([[1], [1]], [[1], [1]]), power_w=2.0)
    assert result.partner.tolist() == [-1, -1, 0]
    assert result.rate_bps == pytest.approx([2, np.log2(2.2), 4])


@both_rules
@settings(derandomize=True, max_examples=60, deadline=None)
@given(cell=odd_cells())
def test_matches_keep_their_floors_and_ues_their_limits(cell, rules):
    alone = cellular_only(cell)
    allocation = any_feasible(alone, scale=1e-3)
    result = direct(cell, allocation, cell.radio.ue_power_w / 100, rules)
    pairs = np.flatnonzero(result.partner >= 0)
    partners = result.partner[pairs]
    assert len(set(partners)) == len(pairs)
    assert result.floor_met[pairs].all()
    assert result.floor_met[partners].all()
    assert ((result.ue_power_w[pairs] > 0) <= (result.ue_power_w[partners] > 0)).all()
    assert not result.rate_bps[cell.is_d2d & (result.partner < 0)].any()
    assert (result.ue_power_w.sum(axis=1) <= cell.radio.ue_power_w * (1 + 1e-9)).all()
    assert (result.ue_power_w <= capped_powers_w(cell)[0] * (1 + 1e-9))[~cell.is_d2d].all()
    if not len(pairs) and np.logical_and(*alone.live_hops).all():
        assert result.rate_bps[~cell.is_d2d] == pytest.approx(delivered_rate_bps(alone, allocation))


def one_pair(own_gain, cellular_gain=(3, 3)):
    """A pair with no floor, which nobody hears, and a cellular UE that holds both RBs."""
    cell = cell_by_hand(
        flows=[(0, False, 1), (0, True, 0)],
        uplink=[[cellular_gain], [[0, 0]]],
        downlink=[[[3, 3]], [[0, 0]]],
        direct=[[[0, 0]], [own_gain]],
    )
    return cell, powers([[1, 1]], [[1, 1]])


@both_rules
@pytest.mark.parametrize("dead_gain", [0, 1e-25])
def test_nothing_is_sent_over_a_dead_link(rules, dead_gain):
    silent = direct(*one_pair([dead_gain] * 2), 3.0, rules)
    assert (silent.partner[1], silent.ue_power_w[1].tolist()) == (-1, [0, 0])
    half_dead = direct(*one_pair([dead_gain, 1]), 3.0, rules)
    assert half_dead.ue_power_w[1] == pytest.approx([0, 3])
    assert half_dead.rate_bps[1] == pytest.approx(4)
    dead_uplink = direct(*one_pair([1, 1], (dead_gain, 3)), 3.0, rules)
    assert not dead_uplink.ue_power_w[:, 0].any()
    assert not dead_uplink.relay_power_w[:, 0].any()


@both_rules
def test_no_pair_sends_beyond_the_ceiling(rules):
    # The fast pair has SINR 3 in its worse half where 10.5 p = 3 (1 + 5/3 (1 + p)): at p = 16/11.
    # At the full 2 W its partner would need 3 W, and has only 2.9.
    cell, allocation = shared_rb(ue_w=2.9)
    radio, gain = dataclasses.replace(cell.radio, max_efficiency=2), cell.direct_gain()
    gain[1, 0] = 1  # keeps the slow pair below the ceiling
    cell = dataclasses.replace(cell, radio=radio, direct_gain=lambda: gain)
    result = direct(cell, allocation, 2.0, rules)
    assert result.rate_bps.sum() == pytest.approx(2 + 4)
    assert result.ue_power_w.ravel() == pytest.approx([27 / 11, 0, 16 / 11])


@both_rules
@pytest.mark.parametrize("spread", [0, 1e-9])
def test_tied_pairs_are_all_admitted(rules, spread):
    gains = 1 + spread * np.random.default_rng(0).random((12, 6, 6))
    own = np.vstack([np.zeros((6, 6)), np.eye(6)])[..., None]
    flows = [(0, False, 1)] * 6 + [(0, True, 1)] * 6
    cell = cell_by_hand(flows, gains[:, :1], gains[:, :1], gains * (1 + 99 * own))
    result = direct(cell, powers(2 * np.eye(6), 2 * np.eye(6)), 1.0, rules)
    assert sorted(result.partner[6:]) == list(range(6))
    assert result.floor_met.all()
