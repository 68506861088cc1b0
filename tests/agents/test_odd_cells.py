"""Whatever the cell and the settings, no constraint breaks and no NaN appears."""

import dataclasses
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.play.loop import simulate
from orchestrator.results.documents import result_json
from orchestrator.world.build import build_cell
from orchestrator.world.cell import Allocation
from tests.agents.made_cells import assert_no_waste, spoil_gains
from tests.helpers import scenario_with

pytestmark = [
    pytest.mark.parametrize("algorithm", ["paper", "joint"]),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]

SWITCHES = (
    "corrected_psi",
    "idle_rbs",
    "settle_conflicts",
    "efficiency_exponents",
    "clip_to_caps",
    "fit_kappa",
)
PAPER = st.fixed_dictionaries(
    {"max_iterations": st.sampled_from([1, 2, 25])},
    optional={
        **dict.fromkeys(SWITCHES, st.just(False)),
        "omega": st.just(0.3),
        "kappa": st.just("appendix-a"),
        "power": st.just("max-rate"),
        "slots": st.just(3),
        "reinforcement": st.sampled_from([0, 1]),
    },
)
JOINT = st.fixed_dictionaries(
    {"max_iterations": st.sampled_from([1, 2, 25])},
    optional={"shortlist": st.integers(1, 3), "levels": st.just(0), "reinforcement": st.sampled_from([0, 1])},
)


def check(cell, scenario, algorithm):
    result = simulate(cell, scenario, algorithm)
    assert result.score.violations == []
    assert result.status != "degraded"
    assert sum(agent.sent for agent in result.agents) == sum(agent.received for agent in result.agents)
    assert not any(agent.dropped for agent in result.agents)
    assert json.loads(result_json(result))["sum_rate_bps"] >= 0  # it refuses to write a NaN
    if algorithm == "joint":  # eq. 38 may drive a power down to nothing
        assert_no_waste(cell, Allocation(result.ue_power_w, result.relay_power_w))
    return result


def only(cell, kept):
    flows = tuple(flow for flow, keep in zip(cell.flows, kept, strict=True) if keep)
    gains = {"uplink_gain": cell.uplink_gain[kept], "downlink_gain": cell.downlink_gain[kept]}
    return dataclasses.replace(cell, flows=flows, **gains)


@pytest.mark.parametrize(
    ("relays", "cellular", "pairs", "blocks"),
    [
        (1, 5, 3, 13),
        (1, 1, 0, 13),
        (1, 0, 1, 1),
        (3, 5, 3, 1),
        (3, 4, 0, 6),
        (3, 0, 4, 6),
        (2, 9, 3, 4),
        (5, 1, 1, 2),
    ],
)
@pytest.mark.parametrize("limit", [1, 100])
def test_odd_shapes(algorithm, relays, cellular, pairs, blocks, limit):
    scenario = scenario_with(
        layout={"relays": relays, "cellular_per_relay": cellular, "d2d_per_relay": pairs},
        radio={"resource_blocks": blocks},
        **{algorithm: {"max_iterations": limit}},
    )
    assert check(build_cell(scenario), scenario, algorithm).sum_rate_bps > 0


def test_a_relay_with_no_ue_leaves_the_others_to_it(algorithm):
    scenario = scenario_with(layout={"relays": 2})
    cell = build_cell(scenario)
    assert check(only(cell, cell.relay_of == 1), scenario, algorithm).floor_met.all()


@settings(max_examples=120)
@given(
    seed=st.integers(0, 10**6),
    relays=st.integers(1, 5),
    blocks=st.integers(1, 6),
    dead=st.sampled_from([0, 0, 0.3, 1]),
    spread_db=st.sampled_from([0, 0, 40]),
    cap_dbm=st.sampled_from([-70, -130, 0]),
    ceiling=st.sampled_from([{}, {"max_efficiency": 1.0}, {"max_efficiency": 5.5}]),
    paper=PAPER,
    joint=JOINT,
)
def test_any_cell(algorithm, seed, relays, blocks, dead, spread_db, cap_dbm, ceiling, paper, joint):
    scenario = scenario_with(
        layout={"relays": relays, "cellular_per_relay": 2, "d2d_per_relay": 2},
        radio={"resource_blocks": blocks, "interference_cap_dbm": cap_dbm, **ceiling},
        paper=paper,
        joint=joint,
    )
    random, cell = np.random.default_rng(seed), build_cell(scenario, seed)
    spoil_gains(cell, random, dead, spread_db)
    floors_bps = random.choice([0, 1, 128e3, 256e3, 3e6, 1e12], len(cell.flows))
    flows = tuple(dataclasses.replace(f, required_bps=q) for f, q in zip(cell.flows, floors_bps, strict=True))
    kept = random.random(len(flows)) < 0.6
    kept[random.integers(len(flows))] = True
    check(only(dataclasses.replace(cell, flows=flows), kept), scenario, algorithm)
