"""Floors that fit only if the other relays pack their pairs onto few RBs."""

from dataclasses import replace

import numpy as np
import pytest

from orchestrator.input import load_scenario
from orchestrator.play.loop import simulate
from orchestrator.world.build import build_cell
from tests.agents.made_cells import FULL_RELAY_DB, allocated, made_cell
from tests.helpers import outside_file


def street(seed, pairs=2, cellular=3, relays=3):
    """Relay 0 barely reaches the eNB. Each of its flows needs two RBs on which relays 1 and 2 serve no pair.

    So all floors fit only if those two share `pairs` RBs, at a cost in rate. Further relays are far away.
    """
    random, blocks = np.random.default_rng(seed), 2 * cellular + pairs
    relay_of = [0] * cellular + [1] * pairs + [2] * pairs + [*range(3, relays)]
    own_db = random.uniform(-85, -75, (2, len(relay_of), 1)) + random.normal(0, 0.3, blocks)
    cell = made_cell(relay_of, *own_db, blocks, across_db=-95.0)
    to_enb_db = np.array([FULL_RELAY_DB + 18.5, -80, -80, *[-200] * (relays - 3)])
    cell.downlink_gain[:cellular] = 10 ** (to_enb_db[:, None] / 10)
    cell.downlink_gain[cellular:, 0] = 1e-8  # the cap holds relay 0 to 10 mW on an RB
    flows = [replace(flow, rx=None) if flow.relay == 0 else flow for flow in cell.flows]
    return replace(cell, flows=tuple(flows))


@pytest.mark.parametrize(("seed", "pairs", "cellular"), [(0, 2, 3), (1, 2, 3), (2, 3, 3), (3, 3, 4)])
def test_pairs_are_packed_to_make_room_for_a_weak_relays_floors(seed, pairs, cellular, monkeypatch):
    cell = street(seed, pairs, cellular)
    assert allocated("joint", cell)[1].floor_met.all()
    monkeypatch.setattr("agents.algorithms.joint.relay._MOST_TO_REPACK", 0)
    assert not allocated("joint", cell)[1].floor_met.all()


def test_a_group_is_repacked_around_the_anchors_of_another():
    assert allocated("joint", street(0, relays=6))[1].floor_met.all()


def test_a_flow_without_a_floor_is_no_obstacle():
    cell = street(1, pairs=3)
    cell = replace(cell, flows=(*cell.flows[:-1], replace(cell.flows[-1], required_bps=0.0)))
    assert allocated("joint", cell)[1].floor_met.all()


def test_on_a_ray_traced_cell_it_meets_as_many_floors_as_central():
    scenario = load_scenario(outside_file("data/sionna/one-floor-short/scenario.toml"))
    assert simulate(build_cell(scenario), scenario, "joint").floor_met.sum() >= 23
