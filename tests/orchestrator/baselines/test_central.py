import csv
import itertools

import numpy as np
import pytest
from hypothesis import given, settings

from orchestrator.baselines.central import central
from orchestrator.errors import InputError
from orchestrator.input import load_scenario
from orchestrator.world.build import build_cell
from orchestrator.world.scoring import capped_powers_w, score
from tests.orchestrator.world.cells import SHARED, any_feasible, cell_by_hand, needs_shared, odd_cells


def merit(cell, allocation):
    result = score(cell, allocation)
    assert result.violations == []
    return result.floor_met.sum(), result.rate_bps.sum()


def tiny(seed, relays, cellular, blocks, *more):
    shape = [f"layout.relays={relays}", f"layout.cellular_per_relay={cellular}", "layout.d2d_per_relay=1"]
    return build_cell(load_scenario(None, [*shape, f"radio.resource_blocks={blocks}", *more]), seed)


def ways_to_use(cell, rb, levels):
    """Every choice of flows and of rates from a grid on one RB, with the least powers that carry them."""
    radio, relays = cell.radio, np.arange(len(cell.relays))
    ue_cap_w, relay_cap_w = capped_powers_w(cell)
    floors = np.outer(np.unique(cell.required_bps), [1, 0.5]).ravel()
    rates = np.array(
        list(itertools.product(np.append(np.linspace(0, 2.2e6, levels), floors), repeat=len(relays)))
    )
    sinr = 2 ** (rates / 90e3) - 1
    for flows in map(list, itertools.product(*(np.flatnonzero(cell.relay_of == r) for r in relays))):
        is_d2d, own = cell.is_d2d[flows], np.eye(len(relays), dtype=bool)
        hops = (
            cell.uplink_gain[flows, :, rb].T,
            cell.downlink_gain[flows, :, rb] * (is_d2d[:, None] | is_d2d | own),
        )
        power_w = np.array(
            [
                np.linalg.solve(
                    np.where(own, gain, -sinr[..., None] * gain), sinr[..., None] * radio.noise_w
                )[..., 0]
                for gain in hops
            ]
        )
        caps_w = np.array([ue_cap_w[flows, rb], relay_cap_w[:, rb]])[:, None]
        fits = (((power_w > 0) | (sinr == 0)) & (power_w <= caps_w)).all(axis=(0, 2))
        way = np.zeros((fits.sum(), 3, len(cell.flows)))
        way[:, :, flows] = np.stack([rates, *power_w], axis=1)[fits]
        yield way


def brute_force(cell, levels):
    totals = np.zeros((1, 3, len(cell.flows)))
    for rb in range(cell.radio.resource_blocks):
        totals = (totals[:, None] + np.concatenate(list(ways_to_use(cell, rb, levels)))).reshape(
            -1, *totals.shape[1:]
        )
        by_relay_w = totals[:, 2] @ (cell.relay_of[:, None] == np.arange(len(cell.relays)))
        totals = totals[(totals[:, 1].max(axis=1) <= cell.radio.ue_power_w) & (by_relay_w.max(axis=1) <= 1)]
    met = (totals[:, 0] >= cell.required_bps).sum(axis=1)
    return met.max(), totals[met == met.max(), 0].sum(axis=1).max()


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(
    ("shape", "levels"),
    [((1, 1, 2), 400), ((2, 1, 1), 300), ((3, 0, 1), 45), ((2, 1, 2), 25), ((2, 0, 2), 50)],
)
def test_tiny_cells_match_brute_force(seed, shape, levels):
    cell = tiny(seed, *shape)
    (met, sum_bps), (best_met, best_bps) = merit(cell, central(cell)), brute_force(cell, levels)
    assert met == best_met
    # The grid rounds each link's rate down by up to one step.
    assert best_bps * 0.999 <= sum_bps <= best_bps + shape[0] * shape[2] * 2.2e6 / (levels - 1)


def test_one_flow_fills_water():
    cell = cell_by_hand([(0, False, 0)], [[[1, 0.5, 0.1]]], [[[1e6] * 3]], ue_w=7)
    assert central(cell).ue_power_w.ravel() == pytest.approx([4, 3, 0], abs=0.01)


def test_a_floor_that_needs_three_rbs_comes_before_rate():
    # 9 W carry 2·log2(5.5) = 4.9 on two RBs and 3·log2(4) = 6 on three.
    cell = cell_by_hand([(0, False, 5.9), (0, False, 0)], [[[1] * 4], [[1e3] * 4]], [[[1e6] * 4]] * 2, ue_w=9)
    allocation = central(cell)
    assert (allocation.ue_power_w > 0).sum(axis=1).tolist() == [3, 1]
    assert merit(cell, allocation)[0] == 2


def test_an_overloaded_cell_serves_the_most_floors():
    flows = [(0, False, 15), (0, False, 1), (0, False, 1)]
    cell = cell_by_hand(flows, [[[100] * 2], [[1] * 2], [[1] * 2]], [[[1e6] * 2]] * 3)
    assert score(cell, central(cell)).floor_met.tolist() == [False, True, True]


@settings(derandomize=True, max_examples=12, deadline=None)
@given(odd_cells())
def test_odd_cells_get_a_feasible_allocation_no_worse_than_a_random_one(cell):
    (met, sum_bps), (random_met, random_bps) = merit(cell, central(cell)), merit(cell, any_feasible(cell))
    assert (met, sum_bps) >= (random_met, random_bps * 0.999)


def test_the_same_cell_gives_the_same_allocation():
    cell = tiny(0, 3, 1, 3)
    assert np.array_equal(central(cell).ue_power_w, central(cell).ue_power_w)


@pytest.mark.parametrize(("shape", "reason"), [((4, 1, 1), "up to 3 relays"), ((3, 30, 100), "too long")])
def test_cells_out_of_reach_are_refused(shape, reason):
    with pytest.raises(InputError, match=reason):
        central(tiny(0, *shape))


@needs_shared
def test_a_reference_cell_reaches_the_best_known():
    row = next(csv.DictReader((SHARED / "data/best_known.csv").read_text().splitlines()))
    cell = build_cell(load_scenario(SHARED / "data" / row["cell"] / "scenario.toml"))
    met, sum_bps = merit(cell, central(cell))
    assert met == len(cell.flows)
    assert sum_bps >= 0.99 * float(row["sum_rate_bps"])
