"""`joint` from end to end."""

import csv
from collections import Counter

import numpy as np
import pytest

from orchestrator.baselines.central import central
from orchestrator.input import load_scenario
from orchestrator.play.inprocess import Faults
from orchestrator.play.loop import simulate
from orchestrator.world.build import build_cell
from orchestrator.world.scoring import score
from tests.helpers import outside_file, simulated


def test_on_table_iii_drops_it_meets_the_floors_in_few_iterations():
    results = [simulated("joint", seed) for seed in range(20)]
    assert np.mean([result.floor_met for result in results]) >= 0.995
    assert np.median([result.iterations for result in results]) <= 40


def test_it_comes_close_to_the_central_solver():
    results = [simulated("joint", seed) for seed in range(2)]
    best_bps = sum(score(result.cell, central(result.cell)).rate_bps.sum() for result in results)
    assert sum(result.sum_rate_bps for result in results) >= 0.96 * best_bps


def test_on_the_reference_cells_it_meets_every_floor_near_the_best_known_rate():
    best_known, shares = outside_file("data/best_known.csv"), []
    for row in csv.DictReader(best_known.read_text().splitlines()):
        scenario = load_scenario(best_known.parent / row["cell"] / "scenario.toml")
        result = simulate(build_cell(scenario), scenario, "joint")
        assert result.floor_met.all()
        shares.append(result.sum_rate_bps / float(row["sum_rate_bps"]))
    assert np.mean(shares) >= 0.97


@pytest.mark.parametrize(
    "shape",
    [
        *({"layout": {"relays": relays}} for relays in (1, 2, 5, 7)),
        {"layout": {"cellular_per_relay": 12, "d2d_per_relay": 8}},
        {"radio": {"resource_blocks": 4}},
    ],
    ids=str,
)
def test_it_meets_at_least_as_many_floors_as_the_papers_algorithm(shape):
    joint, paper = simulated("joint", 5, **shape), simulated("paper", 5, **shape)
    assert joint.floor_met.sum() >= paper.floor_met.sum()
    assert joint.score.violations == []


def test_tied_flows_are_not_given_up_while_their_prices_still_rise():
    scenario = load_scenario(None, {"layout.relays": 1})  # here the eNB link limits every cellular flow alike
    assert simulate(build_cell(scenario, 777, 3), scenario, "joint", 777, 3).floor_met.all()


def test_an_overloaded_relay_serves_a_floor_on_every_rb():
    assert simulated("joint", layout={"relays": 1}, radio={"resource_blocks": 3}).floor_met.sum() == 3


def test_a_floor_that_no_rb_can_carry_is_split():
    layout = {"relays": 2, "cellular_per_relay": 2, "d2d_per_relay": 1}
    result = simulated("joint", layout=layout, demand={"d2d_bps": 4e6})
    assert result.floor_met.all()
    assert ((result.ue_power_w > 0).sum(axis=1)[result.cell.is_d2d] >= 2).all()


def test_a_floor_out_of_reach_costs_the_others_nothing():
    result = simulated("joint", demand={"d2d_bps": 1e9})
    assert result.floor_met.tolist() == (~result.cell.is_d2d).tolist()


def test_when_a_relay_dies_the_others_deal_its_rbs_again_and_meet_their_floors():
    result = simulated("joint", faults=Faults(crashes={"relay-1": 60}))
    assert [agent.id for agent in result.agents if agent.lost] == ["relay-1"]
    assert result.floor_met.tolist() == (result.cell.relay_of != 1).tolist()
    assert result.ue_power_w.any(axis=0).all()


def test_message_counts_follow_the_documented_formula():
    result, sent = simulated("joint", 2), Counter()
    for row in result.messages:
        sent[row.type] += row.messages
    flows, pairs, rounds = 24, 6, result.iterations
    assert sent == {
        **dict.fromkeys(("csi", "seek", "grant"), flows),
        **dict.fromkeys(("enb_csi", "members", "candidates", "shares"), pairs),
        "psi": flows * rounds,
        "psi_tilde": flows * (rounds - 1),
        "x2_psi": pairs * rounds,
        "x2_psi_tilde": pairs * (rounds - 1),
    }


def test_what_an_owner_is_told_does_not_grow_with_the_ues():
    def candidate_bytes(ues):
        result = simulated("joint", layout={"cellular_per_relay": ues}, joint={"max_iterations": 1})
        return sum(row.bytes for row in result.messages if row.type == "candidates")

    assert candidate_bytes(50) == candidate_bytes(5)
