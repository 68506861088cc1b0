import dataclasses
import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings

from orchestrator.input import load_scenario
from orchestrator.input.settings import DelaySettings
from orchestrator.world.build import build_cell
from orchestrator.world.drop import write_drop
from orchestrator.world.scoring import delay_s, delivered_rate_bps, one_hop_delay_s, score
from tests.orchestrator.world.cells import SHARED, any_feasible, cell_by_hand, needs_shared, odd_cells, powers

# Two cellular flows and a pair, each on its own relay, all on one RB.
FLOWS = [(0, False, 3), (1, False, 2.5), (2, True, 1)]
UPLINK = [[[28], [1], [3]], [[1], [60], [2]], [[1], [1], [21]]]
DOWNLINK = [[[45], [9], [2]], [[45], [9], [2]], [[1], [3], [5]]]
CELL = cell_by_hand(FLOWS, UPLINK, DOWNLINK)
ALLOCATION = powers([[1], [1], [2]], [[1], [1], [1]])


def test_rates_of_a_cell_worked_out_by_hand():
    # Hop 1: 28/(1+1+2) = 7, 60/(1+1+2) = 15, 42/(1+3+2) = 7.
    # Hop 2: the eNB hears only the relay that serves the pair: 45/(1+2) = 15, 9/(1+2) = 3.
    # The pair's receiver hears both others: 5/(1+1+3) = 1.
    result = score(CELL, ALLOCATION)
    assert result.rate_bps == pytest.approx([3, 2, 1])
    assert result.floor_met.tolist() == [True, False, True]
    assert result.violations == []


def test_delay_takes_each_hop_at_its_own_rate():
    delay = DelaySettings(scheduling_ms=100, decoding_ms=200, packet_bytes=3)
    # 24 bits at B·log2(1 + SINR): (6, 8), (8, 4) and (6, 2) bit/s.
    assert delay_s(CELL, ALLOCATION, np.ones(3), delay) == pytest.approx(
        [0.3 + 4 + 3, 0.3 + 3 + 6, 0.3 + 4 + 12]
    )
    light_second = 299_792_458.0
    places = dict.fromkeys(["enb", "r0", "r1", "r2", "u0", "u1"], (0.0, 0.0))
    placed = dataclasses.replace(
        CELL, positions_m=places | {"u2": (3 * light_second, 0), "v2": (0, 4 * light_second)}
    )
    assert delay_s(placed, ALLOCATION, np.ones(3), delay)[2] == pytest.approx(16.3 + 3 + 4)
    assert one_hop_delay_s(placed, np.array([0.0, 0, 12]), delay) == pytest.approx(
        [np.inf, np.inf, 0.1 + 2 + 5]
    )
    assert delay_s(CELL, powers([[1], [1], [2]], [[0], [1], [1]]), np.ones(3), delay)[0] == np.inf


@pytest.mark.parametrize(
    ("limits", "ue_w", "relay_w", "expected"),
    [
        ({}, [11, 1, 1], [1, 1, 1], ["u0 sends 11 W on a budget of 10 W"]),
        ({}, [10.000001, 1, 1], [1, 12, 1], ["r1 sends 12 W on a budget of 10 W"]),
        ({"cap_w": 3.5}, [1.2, 1.2, 1], [1, 1, 1], ["u0 passes the interference cap on RB 0"]),
        ({"cap_w": 3.5}, [1, 1, 1], [3, 1.2, 9], ["r1 passes the interference cap on RB 0"]),
        ({}, [1, -1, 1], [1, 1, np.nan], [f"u{f} has a negative or undefined power on RB 0" for f in (1, 2)]),
    ],
)
def test_each_broken_constraint_is_named(limits, ue_w, relay_w, expected):
    cell = cell_by_hand(FLOWS, UPLINK, DOWNLINK, **limits)
    assert score(cell, powers(np.c_[ue_w], np.c_[relay_w])).violations == expected


def test_an_rb_granted_twice_is_named():
    cell = cell_by_hand([(0, False, 0)] * 2, np.ones((2, 1, 2)), np.ones((2, 1, 2)))
    both = [[1, 1], [0, 1]]
    assert score(cell, powers(both, both)).violations == ["r0 grants RB 1 to 2 flows"]


@settings(derandomize=True, max_examples=25, deadline=None)
@given(odd_cells())
def test_odd_cells_score_without_nan(cell):
    allocation = any_feasible(cell)
    result = score(cell, allocation)
    assert result.violations == []
    assert np.isfinite(result.rate_bps).all()
    assert (result.rate_bps >= delivered_rate_bps(cell, any_feasible(cell, scale=0.5))).all()
    assert not np.isnan(
        delay_s(cell, allocation, delivered_rate_bps(cell, allocation), DelaySettings())
    ).any()


@needs_shared
def test_the_outside_checker_agrees_on_a_drop(tmp_path):
    write_drop(load_scenario(), 3, tmp_path)
    cell = build_cell(load_scenario(), 3)
    allocation = any_feasible(cell)
    result = score(cell, allocation)
    flows = [
        {
            "id": flow.id,
            "relay": cell.relays[flow.relay],
            "rate_bps": result.rate_bps[f],
            "floor_met": bool(result.floor_met[f]),
            "grants": [
                {"rb": rb, "ue_power_w": power_w, "relay_power_w": allocation.relay_power_w[f, rb]}
                for rb, power_w in enumerate(allocation.ue_power_w[f])
                if power_w
            ],
        }
        for f, flow in enumerate(cell.flows)
    ]
    (tmp_path / "result.json").write_text(json.dumps({"flows": flows, "sum_rate_bps": result.rate_bps.sum()}))
    command = [
        sys.executable,
        SHARED / "check_result.py",
        tmp_path / "scenario.toml",
        tmp_path / "result.json",
    ]
    assert ", 0 faults" in subprocess.run(command, capture_output=True, text=True).stdout
