"""A function or a baseline goes through the same loop as the agents, and gets the same result."""

import copy
import csv
import dataclasses
import json
import random

import numpy as np
import pytest

import orchestrator
from tests.helpers import cli

SMALL = {
    "layout.relays": 2,
    "layout.cellular_per_relay": 2,
    "layout.d2d_per_relay": 1,
    "radio.resource_blocks": 6,
}
SETS = [word for key, value in SMALL.items() for word in ("--set", f"{key}={value}")]
MOVING = SMALL | {"time.duration_ms": 200, "time.deadline_ms": 20, "signalling.csi_error_db": 1}
STOP = [{"at_ms": 53, "node": "relay-1", "action": "stop"}]
POWER_W = 1e-3 * np.eye(6)


def diagonal(cell):
    return np.minimum(POWER_W, cell.ue_cap_w), np.minimum(POWER_W, cell.relay_cap_w)


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize("changes", [{}, {"events": STOP, "mobility.handover_db": 0.5}])
def test_a_function_that_replays_onlines_grants_gets_onlines_score(tmp_path, changes):
    settings = MOVING | changes
    online = orchestrator.run(
        algorithm="online", engine="inprocess", settings=settings, out=tmp_path, report=False
    )
    rounds, grants = iter(rows(tmp_path / "rounds.csv")), rows(tmp_path / "allocation.csv")

    def replay(cell):
        now, powers_w = next(rounds), np.zeros((2, 6, 6))
        replay.latency_ms = float(now["landed_ms"]) - cell.time_ms
        for grant in (grant for grant in grants if grant["round"] == now["round"]):
            at = cell.flow_ids.index(grant["flow"]), int(grant["rb"])
            powers_w[:, *at] = grant["ue_power_w"], grant["relay_power_w"]
        return powers_w

    replayed = orchestrator.run(algorithm=replay, settings=settings)
    assert replayed.timeline == online.timeline
    assert bool(changes) == any(event.action == "handover" for event in replayed.timeline.events)
    for name in ("rate_bps", "on_time_share", "delay_s"):
        np.testing.assert_array_equal(getattr(replayed, name), getattr(online, name))


def test_a_functions_ues_leave_a_stopped_relay_after_the_timeout():
    seen = {}

    def watching(cell):
        seen[cell.time_ms] = int((cell.relay_of == 1).sum())
        return diagonal(cell)

    orchestrator.run(algorithm=watching, settings=MOVING | {"events": STOP})
    assert list(seen.items())[5:8] == [(50, 3), (60, 3), (116, 0)]


def test_a_function_sees_the_gains_as_the_ues_report_them():
    seen = []
    orchestrator.run(
        algorithm=lambda c: seen.append(c) or diagonal(c), settings=SMALL | {"signalling.csi_bits": 2}
    )
    true, own = orchestrator.load_cell(settings=SMALL), np.eye(2, dtype=bool).repeat(3, axis=0)
    assert all(len(set(link)) <= 3 for link in seen[0].uplink_gain.reshape(-1, 6))
    assert (seen[0].uplink_gain[own] <= true.uplink_gain[own]).all()
    assert (seen[0].uplink_gain[~own] >= true.uplink_gain[~own]).all()


def test_sinr_and_delivered_bps_on_a_cell_worked_out_by_hand():
    """Two pairs share one RB. Each hears its own hops at 6 and the other's at 1, in units of the noise."""
    noise_w = orchestrator.load_cell().noise_w
    gain = noise_w * np.array([[[6.0], [1]], [[1], [6]]])
    cell = orchestrator.make_cell(1e3 * gain, 1e3 * gain, [0, 1], [True, True])
    power_w, delivered = np.full((2, 1), 1e-3), []
    assert cell.sinr(power_w, 3 * power_w)[..., 0] == pytest.approx(np.array([[3, 3], [4.5, 4.5]]))

    def steady(cell):
        delivered.append(cell.delivered_bps[0])
        return power_w, power_w

    orchestrator.run(cell, algorithm=steady, settings={"time.duration_ms": 30})
    assert delivered == pytest.approx([0, 0.4 * 180e3, 180e3])


@pytest.mark.parametrize("name", ["central", "direct", "paper-max-rate"])
def test_run_gives_a_baseline_its_row_of_compare_and_can_repeat_it(tmp_path, name):
    (row,) = orchestrator.compare(schemes=[name], drops=1, workers=1, settings=SMALL)
    result = orchestrator.run(algorithm=name, engine="inprocess", settings=SMALL, out=tmp_path, report=False)
    assert result.sum_rate_bps == row["sum_rate_bps"] > 0
    assert orchestrator.run(tmp_path / "result.json", engine="inprocess").sum_rate_bps == result.sum_rate_bps


def test_a_function_in_a_file_gets_every_file_and_the_report(tmp_path):
    (tmp_path / "mine.py").write_text("import numpy\ndef scheme(cell): return 2 * [1e-6 * numpy.eye(6)]\n")
    done = cli(
        "run",
        "--algorithm",
        "mine.py:scheme",
        *SETS,
        "--set",
        "time.duration_ms=30",
        "--out",
        "out",
        cwd=tmp_path,
    )
    assert "Charged 6 ms" in done.stdout, done.stderr
    assert "Rate over time" in (tmp_path / "out/report.html").read_text()
    assert len(rows(tmp_path / "out/allocation.csv")) == 3 * 6
    assert json.loads((tmp_path / "out/result.json").read_text())["algorithm"] == "mine.py:scheme"
    with pytest.raises(orchestrator.InputError, match="holds no code"):
        orchestrator.run(tmp_path / "out/result.json")


def test_a_bound_has_no_run():
    with pytest.raises(orchestrator.InputError, match="has no allocation to run"):
        orchestrator.run(algorithm="bound")


def test_the_global_generators_are_seeded_for_each_drop_and_given_back():
    def dithering(cell):
        return POWER_W * np.random.rand() * random.random(), POWER_W  # noqa: NPY002

    before = random.getstate(), np.random.get_state()[1:3]  # noqa: NPY002
    rates = [
        orchestrator.run(algorithm=dithering, settings=SMALL, drop=k).ue_power_w.sum() for k in (0, 1, 0)
    ]
    assert rates[0] == rates[2] != rates[1]
    np.testing.assert_equal((random.getstate(), np.random.get_state()[1:3]), before)  # noqa: NPY002


def test_an_edited_cell_is_scored_as_edited():
    cell = orchestrator.load_cell(settings=SMALL | {"radio.noise_figure_db": 9})
    arrays = cell.uplink_gain / 1000, cell.downlink_gain, cell.relay_of, cell.is_d2d
    right = orchestrator.score(
        orchestrator.make_cell(*arrays, settings={"radio.noise_figure_db": 9}), POWER_W, POWER_W
    )
    written = copy.deepcopy(cell)
    written.uplink_gain[:] /= 1000
    for edited in (written, dataclasses.replace(cell, uplink_gain=arrays[0])):
        assert orchestrator.score(edited, POWER_W, POWER_W).rate_bps.tolist() == right.rate_bps.tolist()
    demanding = dataclasses.replace(cell, required_bps=np.full(6, 1e9))
    assert not orchestrator.run(demanding, algorithm="joint", engine="inprocess").floor_met.any()
    with pytest.raises(orchestrator.InputError, match=r"cell\.noise_w was changed"):
        orchestrator.score(dataclasses.replace(cell, noise_w=1.0), POWER_W, POWER_W)
