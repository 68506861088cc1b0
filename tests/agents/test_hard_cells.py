"""Ties, dead links, weak links and a ceiling, on cells whose right answer can be worked out by hand."""

import dataclasses

import numpy as np
import pytest

from orchestrator.input import load_scenario
from orchestrator.world.build import build_cell
from orchestrator.world.cell import on_best_relays
from tests.agents.made_cells import (
    FULL_RELAY_DB,
    FULL_UE_DB,
    allocated,
    assert_no_waste,
    hop_sinrs,
    made_cell,
)
from tests.helpers import outside_file, scenario_with

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
every_scheme = pytest.mark.parametrize("scheme", ["paper", "joint", "central"])
floors_first = pytest.mark.parametrize("scheme", ["joint", "central"])


@every_scheme
@pytest.mark.parametrize(("spread_db", "ripple_db"), [(0, 0), (20, 0), (20, 0.01)])
def test_with_an_rb_for_each_flow_flat_gains_meet_every_floor(scheme, spread_db, ripple_db):
    ripple_db = np.random.default_rng(0).normal(0, ripple_db, (12, 12))
    gain_db = np.linspace(-100, -100 - spread_db, 12)[:, None] + ripple_db
    assert allocated(scheme, made_cell([0] * 12, gain_db, -100, 12))[1].floor_met.all()


@pytest.mark.parametrize("scheme", ["paper", "joint"])
def test_forty_flows_that_all_prefer_the_same_rbs_meet_their_floors(scheme):
    first_db = np.linspace(-100, -115, 40)[:, None] + np.linspace(0, -6, 50)
    assert allocated(scheme, made_cell([0] * 40, first_db, -90, 50))[1].floor_met.all()


@pytest.mark.parametrize("scheme", ["paper", "joint"])
def test_identical_relays_with_identical_flows_meet_every_floor(scheme):
    assert allocated(scheme, made_cell(np.arange(30) % 3, -100, -100, 10))[1].floor_met.all()


@floors_first
def test_flat_rbs_that_hold_two_floors_each_are_filled(scheme):
    # At 4 dB below the wanted signal, one interferer leaves a floor its 2.3 dB and two do not.
    cell = made_cell(np.arange(15) % 3, -100, -100, 8, across_db=-104)
    assert allocated(scheme, cell)[1].floor_met.all()


@every_scheme
@pytest.mark.parametrize("dead_db", [-np.inf, -250])
@pytest.mark.parametrize("hop", [0, 1])
def test_a_dead_flow_changes_nothing_for_the_others(scheme, hop, dead_db):
    hops_db = np.array([[[-110.0], [-120], [-60]], [[-110], [-120], [-60]]])
    hops_db[hop, 2] = dead_db
    cell = made_cell([0, 1, 1], *hops_db, 4, floor_bps=[128e3, 900e3, 128e3], across_db=-135)
    gains = {"uplink_gain": cell.uplink_gain[:2], "downlink_gain": cell.downlink_gain[:2]}
    allocation, scored = allocated(scheme, cell)
    without = allocated(scheme, dataclasses.replace(cell, flows=cell.flows[:2], **gains))[1]
    assert not allocation.ue_power_w[2].any()
    assert not allocation.relay_power_w[2].any()
    assert scored.floor_met[:2].tolist() == without.floor_met.tolist()
    assert scored.rate_bps.sum() == pytest.approx(without.rate_bps.sum(), rel=0.01)


@every_scheme
def test_a_relay_whose_second_hops_are_dead_stays_silent(scheme):
    cell = made_cell([0, 1], -80, [[-np.inf], [-120]], 1, across_db=-110)
    allocation, scored = allocated(scheme, cell)
    assert not allocation.relay_power_w[0].any()
    assert scored.floor_met.tolist() == [False, True]


@every_scheme
def test_flows_that_live_on_few_rbs_get_those(scheme):
    # Flow f lives on RBs 0 to f, and is far faster on the first of them. Only RB f for flow f serves all.
    first_db = np.where(np.tri(10, 11) > 0, np.linspace(-80, -120, 11), -250)
    cell = made_cell([0] * 10, first_db, -80, 11)
    allocation, scored = allocated(scheme, cell)
    assert scored.floor_met.all()
    assert np.array_equal(allocation.ue_power_w > 0, np.eye(10, 11, dtype=bool))


@every_scheme
@pytest.mark.parametrize("hop", [0, 1])
@pytest.mark.parametrize("snr_db", [-49, -38])  # at the whole budget; 1 bit/s takes -51
def test_a_barely_live_link_gets_no_power_that_carries_nothing(scheme, hop, snr_db):
    hops_db = [-100, -100]
    hops_db[hop] = (FULL_UE_DB, FULL_RELAY_DB)[hop] + snr_db
    cell = made_cell([0], *hops_db, 4)
    assert_no_waste(cell, allocated(scheme, cell)[0])


@every_scheme
def test_a_cell_with_no_live_link_grants_nothing(scheme):
    allocation, _ = allocated(scheme, made_cell([0, 1, 1], -np.inf, -np.inf, 3, across_db=-np.inf))
    assert not allocation.ue_power_w.any()


@floors_first
def test_a_weak_second_hop_gets_more_than_an_even_share_of_the_relays_budget(scheme):
    # With five others there is one RB for it. It needs 2.3 dB, and a sixth of the budget gives -1.8.
    second_db = np.append(FULL_RELAY_DB + 6, [-90] * 5)[:, None]
    assert allocated(scheme, made_cell([0] * 6, -90, second_db, 6))[1].floor_met.all()


@floors_first
def test_a_floor_is_split_unequally_where_equal_parts_fail(scheme):
    # The floor is 2.84 bit. Half the budget carries 2.6 and 0.8 on the two RBs; the whole, 3.5 on the first.
    first_db = np.array([[FULL_UE_DB + 10, FULL_UE_DB + 2, -250], [-90] * 3])
    cell = made_cell([0, 0, 1], [*first_db, [-90] * 3], -90, 3, floor_bps=[256e3, 128e3, 0], across_db=-300)
    cell.uplink_gain[0, 1, 0] = cell.radio.interference_cap_w / (
        cell.radio.ue_power_w / 2
    )  # the cap forbids the whole
    assert allocated(scheme, cell)[1].floor_met.all()


@floors_first
def test_an_overloaded_relay_serves_as_many_split_floors_as_fit(scheme):
    # At the ceiling an RB carries 90 kbit/s, so each floor takes two.
    cell = made_cell([0] * 10, -100, -100, 13, max_efficiency=1)
    assert allocated(scheme, cell)[1].floor_met.sum() == 6


@pytest.mark.parametrize("scheme", ["paper", "paper-max-rate", "joint", "central"])
def test_under_a_ceiling_floors_get_enough_rbs_and_no_hop_gets_more_than_it_can_use(scheme):
    # An RB carries 180 kbit/s, so the floors take 1, 2 and 3 RBs.
    floors_bps = [128e3, 256e3, 500e3] * 2
    cell = made_cell([0, 0, 0, 1, 1, 1], -90, -90, 6, floors_bps, across_db=-105, max_efficiency=2)
    allocation, scored = allocated(scheme, cell)
    assert scored.floor_met.all()
    assert hop_sinrs(cell, allocation).max() <= 3 * 1.01
    assert_no_waste(cell, allocation)


@floors_first
def test_under_a_ceiling_all_relays_fill_every_rb(scheme):
    # Two interferers, each 18 dB down, leave 15 dB. The ceiling takes 13.4.
    cell = made_cell(np.arange(6) % 3, -80, -80, 4, across_db=-98, max_efficiency=4.5)
    assert allocated(scheme, cell)[1].rate_bps.sum() == pytest.approx(12 * 90e3 * 4.5, rel=1e-3)


@floors_first
def test_a_floor_may_be_the_ceiling_exactly(scheme):
    cell = made_cell([0] * 3, -100, -100, 4, [405e3, 405e3, 810e3], max_efficiency=4.5)
    assert allocated(scheme, cell)[1].floor_met.all()


def test_relays_with_nothing_to_carry_take_no_place_in_a_group():
    cell = build_cell(scenario_with(layout={"relays": 6, "cellular_per_relay": 3, "d2d_per_relay": 0}))
    cell.uplink_gain[cell.relay_of % 2 == 1] = 0
    kept = cell.relay_of % 2 == 0
    three = dataclasses.replace(
        cell,
        relays=cell.relays[::2],
        flows=tuple(dataclasses.replace(f, relay=f.relay // 2) for f in cell.flows if f.relay % 2 == 0),
        uplink_gain=cell.uplink_gain[kept, ::2],
        downlink_gain=cell.downlink_gain[kept, ::2],
    )
    # No cap binds, or the idle relays would still be owed theirs.
    radio = dataclasses.replace(cell.radio, interference_cap_w=1.0)
    six_bps, three_bps = (
        allocated("joint", dataclasses.replace(each, radio=radio))[1].rate_bps.sum() for each in (cell, three)
    )
    assert six_bps == pytest.approx(three_bps, rel=0.005)


def test_on_a_ray_traced_city_with_a_real_radio_joint_is_near_the_ceiling():
    radio = {"radio.noise_figure_db": 7, "radio.max_efficiency": 4.5}
    cell = build_cell(load_scenario(outside_file("data/sionna/munich/scenario.toml"), radio))
    cell = on_best_relays(cell, np.full(len(cell.flows), True))
    allocation, scored = allocated("joint", cell)
    assert scored.floor_met.sum() >= 23
    assert scored.rate_bps.sum() >= 0.95 * 39 * 90e3 * 4.5
    assert np.median(hop_sinrs(cell, allocation)) == pytest.approx(2**4.5 - 1, rel=0.01)
