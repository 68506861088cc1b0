import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import linprog

from orchestrator.baselines.bound import bound
from orchestrator.input import load_scenario
from orchestrator.world.build import build_cell
from orchestrator.world.reception import sinr_per_w
from orchestrator.world.scoring import capped_powers_w, score
from tests.orchestrator.world.cells import any_feasible, cell_by_hand, odd_cells, powers


def test_one_flow_fills_water():
    # 3 W over noise levels of 1, 2 and 10 stand at level 3.
    cell = cell_by_hand([(0, False, 0)], [[[1, 0.5, 0.1]]], [[[1e6] * 3]], ue_w=3)
    result = bound(cell, powers([[1, 1, 1]], [[1, 1, 1]]))
    assert result.sum_rate_bps == pytest.approx(np.log2(3) + np.log2(1.5), rel=1e-4)


def test_two_flows_share_an_rb_in_time():
    # At best, each has the time in proportion to its received energy: SINR 10 + 5 throughout.
    cell = cell_by_hand([(0, False, 0)] * 2, [[[1]], [[0.5]]], [[[1e6]]] * 2)
    assert bound(cell, powers([[1], [0]], [[1], [0]])).rate_bps == pytest.approx([8 / 3, 4 / 3], rel=1e-2)


def test_only_floors_that_are_met_cost_rate():
    cell = cell_by_hand([(0, False, 0), (0, False, 1)], [[[100]], [[0.11]]], [[[1e6]]] * 2)
    kept, dropped = (bound(cell, powers(held, held)) for held in ([[0], [10]], [[10], [0]]))
    assert kept.rate_bps[1] == pytest.approx(1, rel=1e-3)
    assert dropped.sum_rate_bps == pytest.approx(np.log2(1 + 1000 + 1.1), rel=1e-4)
    assert kept.sum_rate_bps < dropped.sum_rate_bps / 2


def by_linear_program(cell, allocation):
    """The same relaxation with each flow's SINR on a fine grid, and a share of time for each level."""
    first, second = sinr_per_w(cell, allocation)
    ue_cap_w, relay_cap_w = capped_powers_w(cell)
    top = min(1e9, cell.radio.max_sinr)
    grids = np.meshgrid(range(len(first)), range(first.shape[1]), np.geomspace(1e-2, top, 200))
    flow, rb, sinr = (grid.ravel() for grid in grids)
    ue_w, relay_w, relay = sinr / first[flow, rb], sinr / second[flow, rb], cell.relay_of[flow]
    rate, met = np.log2(1 + sinr), score(cell, allocation).floor_met
    rows = [((flow == f) * ue_w / cell.radio.ue_power_w, 1) for f in range(len(first))]
    rows += [((flow == f) * -rate, -cell.required_bps[f] / 90e3) for f in np.flatnonzero(met)]
    for r in range(len(cell.relays)):
        rows.append(((relay == r) * relay_w / cell.radio.relay_power_w, 1))
        for use in (1.0, ue_w / ue_cap_w[flow, rb], relay_w / relay_cap_w[relay, rb]):
            rows += [((relay == r) * (rb == n) * use, 1) for n in range(first.shape[1])]
    return -linprog(-rate, *zip(*rows, strict=True)).fun * 90e3


@pytest.mark.parametrize(("seed", "ceiling"), [(0, []), (1, []), (2, ["radio.max_efficiency=4.5"])])
def test_the_bound_is_tight_against_highs(seed, ceiling):
    shape = [
        "layout.relays=2",
        "layout.cellular_per_relay=1",
        "layout.d2d_per_relay=1",
        "radio.resource_blocks=3",
    ]
    cell = build_cell(load_scenario(None, shape + ceiling), seed)
    allocation = any_feasible(cell, seed)
    reachable_bps = by_linear_program(cell, allocation)
    assert reachable_bps <= bound(cell, allocation).sum_rate_bps <= reachable_bps * 1.001


def test_the_bound_holds_when_the_iteration_is_cut_short(monkeypatch):
    cell = build_cell(load_scenario())
    allocation = any_feasible(cell)
    finished = bound(cell, allocation)
    monkeypatch.setattr("orchestrator.baselines.bound._MOST_STEPS", 4)
    assert finished.sum_rate_bps < bound(cell, allocation).sum_rate_bps < np.inf


@settings(derandomize=True, max_examples=40, deadline=None)
@given(odd_cells())
def test_the_bound_is_never_below_its_allocation(cell):
    allocation = any_feasible(cell)
    given, result = score(cell, allocation), bound(cell, allocation)
    assert result.sum_rate_bps >= given.rate_bps.sum()
    assert result.rate_bps.sum() == pytest.approx(result.sum_rate_bps, rel=1e-3, abs=5)
    assert (result.rate_bps >= cell.required_bps * 0.999)[given.floor_met].all()


def test_an_allocation_that_breaks_a_constraint_has_no_bound():
    with pytest.raises(ValueError, match="budget"):
        bound(cell_by_hand([(0, False, 0)], [[[1]]], [[[1]]]), powers([[11]], [[1]]))


def test_no_rate_passes_the_ceiling():
    # Without one, the 10 W would give 2 · log2(1 + 500).
    cell = cell_by_hand([(0, False, 0)], [[[100, 100]]], [[[1e6] * 2]])
    cell = dataclasses.replace(cell, radio=dataclasses.replace(cell.radio, max_efficiency=3))
    result = bound(cell, powers([[0.01, 0]], [[1, 0]]))
    assert [result.sum_rate_bps, *result.rate_bps] == pytest.approx([6, 6], rel=1e-4)


@pytest.mark.parametrize("dead_gain", [0, 1e-25, 0.05])
def test_a_dead_link_gets_no_time(dead_gain):
    # Here 0.1 carries 1 bit/s at the whole budget. The second RB is of no use to anyone else.
    cell = cell_by_hand([(0, False, 0)] * 2, [[[1.5, 0]], [[dead_gain] * 2]], [[[1e6] * 2]] * 2)
    result = bound(cell, powers([[1, 0], [0, 0]], [[1, 0], [0, 0]]))
    assert result.rate_bps[1] == 0
    assert result.sum_rate_bps == pytest.approx(4, rel=1e-4)


@pytest.mark.parametrize("spread", [0, 1e-9, 1e-5])
def test_tied_flows_share_tied_rbs_evenly(spread):
    # Each of 20 flows has 2.5 of the 50 RBs, at 10 W / 2.5.
    gains = 1 + spread * np.random.default_rng(0).random((20, 1, 50))
    cell = cell_by_hand([(0, False, 1)] * 20, gains, 1e6 * gains)
    assert bound(cell, any_feasible(cell)).rate_bps == pytest.approx([2.5 * np.log2(5)] * 20, rel=1e-3)
