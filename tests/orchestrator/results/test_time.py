"""Whole runs in time, with their files."""

import csv
import gc
import json
import os
import signal
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import orchestrator
from orchestrator.play import history
from orchestrator.play.agents import Agents
from orchestrator.world.world import World
from tests.helpers import ROOT, cli, grants_of, outside_file, simulated, wait_until

SMALL = {"layout.relays": 2, "layout.cellular_per_relay": 2, "layout.d2d_per_relay": 1}
QUICK = SMALL | {"paper.max_iterations": 3, "joint.max_iterations": 3}
DRAFT = f"{ROOT}/examples/draft-plugin/d2d_draft.py:ALGORITHM"


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def run(scenario=None, engine="inprocess", out=None, algorithm="paper", **settings):
    settings = {key.replace("__", "."): value for key, value in settings.items()}
    return orchestrator.run(
        scenario, algorithm=algorithm, engine=engine, out=out, report=False, settings=settings
    )


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    settings = QUICK | {"time.duration_ms": 300, "signalling.csi_error_db": 1, "mobility.speed_kmh": 10}
    return orchestrator.drop(out=tmp_path_factory.mktemp("series"), seed=5, settings=settings)


def test_a_snapshots_signalling_is_its_longest_chain():
    """One UE: csi, cqi, then psi and psi_tilde for each iteration, tau and the grant."""
    layout = {"relays": 1, "cellular_per_relay": 1, "d2d_per_relay": 0}
    result = simulated(layout=layout, signalling={"air_latency_ms": 0.25})
    rb_iterations = sum(row.messages for row in result.messages if row.type == "psi")
    assert result.signalling_ms == 0.25 * (4 + 2 * rb_iterations)
    assert result.timeline is None


@pytest.mark.parametrize("algorithm", ["paper", "joint", DRAFT])
def test_the_engines_agree_bit_for_bit_also_under_loss(algorithm, series, tmp_path):
    run(series, "inprocess", tmp_path / "a", algorithm)
    swarm = run(series, "swarm", tmp_path / "b", algorithm, network__loss=0.05)
    for name in ("allocation.csv", "rounds.csv"):
        assert (tmp_path / "a" / name).read_text() == (tmp_path / "b" / name).read_text()
    assert swarm.timeline.rounds == len(rows(tmp_path / "b" / "rounds.csv")) > 5
    sent = sum(int(row["messages"]) for row in rows(tmp_path / "b" / "rounds.csv"))
    assert sum(a.sent for a in swarm.agents) == sum(a.received for a in swarm.agents) == sent


@pytest.mark.parametrize("algorithm", ["paper", "joint"])
def test_an_independent_replay_finds_no_fault(algorithm, series, tmp_path):
    run(series, out=tmp_path, algorithm=algorithm, signalling__air_latency_ms=1 / 3, time__period_ms=7.7)
    check = [sys.executable, outside_file("check_timeline.py"), series, tmp_path]
    assert subprocess.run(check, check=False).returncode == 0


def test_a_change_to_the_series_changes_no_round_that_started_earlier(series, tmp_path):
    recorded = dict(np.load(series.parent / "gains.npz"))
    recorded["gain_db"][:, 151:] = recorded["gain_db"][:, 151:, ::-1]
    np.savez(tmp_path / "other.npz", **recorded)
    run(series, out=tmp_path / "a")
    run(series, out=tmp_path / "b", channel__gains=str(tmp_path / "other.npz"))
    earlier = sum(float(row["start_ms"]) < 151 for row in rows(tmp_path / "a" / "rounds.csv"))
    for number, same in ((earlier - 1, True), (earlier, False)):
        a, b = ([r for r in rows(tmp_path / x / "allocation.csv") if int(r["round"]) <= number] for x in "ab")
        assert (a == b) == same


@pytest.mark.parametrize("algorithm", ["paper", "joint"])
def test_round_0_is_the_snapshot(algorithm, tmp_path):
    run(None, out=tmp_path / "a", algorithm=algorithm, **SMALL)
    run(None, out=tmp_path / "b", algorithm=algorithm, time__duration_ms=1, **SMALL)
    in_time = rows(tmp_path / "b" / "allocation.csv")
    assert [
        row | {"round": "0", "mode": "relayed"} for row in rows(tmp_path / "a" / "allocation.csv")
    ] == in_time


def test_a_run_that_ends_before_the_first_landing_delivers_nothing_and_says_why():
    result = run(time__duration_ms=5, **SMALL)
    assert (result.sum_rate_bps, result.floor_met.any(), result.ue_power_w.any()) == (0, False, False)
    assert "before its first allocation held" in result.warnings[0]


def test_csi_error_in_a_snapshot_is_an_outage_and_no_violation():
    result = simulated("joint", signalling={"csi_error_db": 3})
    assert (result.score.violations, result.cap_outage_share > 0) == ([], True)


def test_a_result_in_time_repeats_and_a_snapshot_replaces_all_its_files(series, tmp_path):
    first = run(series, out=tmp_path / "a")
    assert grants_of(run(tmp_path / "a" / "result.json")) == grants_of(first)
    run(series, out=tmp_path / "a", time__duration_ms=0)
    assert not (tmp_path / "a" / "rounds.csv").exists()
    assert "round" not in rows(tmp_path / "a" / "allocation.csv")[0]


@pytest.mark.parametrize("engine", ["inprocess", "swarm"])
def test_ctrl_c_leaves_a_whole_result_of_the_rounds_so_far(engine, start, tmp_path):
    settings = (f"--set={key}={value}" for key, value in (QUICK | {"time.duration_ms": 1e6}).items())
    process = start("run", "--engine", engine, "--out", tmp_path, "--no-report", *settings)
    wait_until(lambda: (tmp_path / "rounds.csv").exists() and len(rows(tmp_path / "rounds.csv")) > 10)
    os.killpg(process.pid, signal.SIGINT)
    stdout, stderr = process.communicate()
    assert (process.returncode, "interrupted" in stdout, "Traceback" in stderr) == (130, True, False)
    result, rounds = json.loads((tmp_path / "result.json").read_text()), rows(tmp_path / "rounds.csv")
    assert (result["status"], result["timeline"]["rounds"]) == ("interrupted", len(rounds))
    assert rows(tmp_path / "allocation.csv")[-1]["round"] == rounds[-1]["round"]
    assert result["sum_rate_bps"] > 0


def test_ctrl_c_during_the_last_scoring_still_leaves_the_result(tmp_path, monkeypatch):
    finish = World.finish
    monkeypatch.setattr(World, "finish", lambda world: (signal.raise_signal(signal.SIGINT), finish(world)))
    with pytest.raises(KeyboardInterrupt):
        run(None, out=tmp_path, time__duration_ms=50, **QUICK)
    assert json.loads((tmp_path / "result.json").read_text())["sum_rate_bps"] > 0


def test_a_duration_below_rounding_is_an_empty_run():
    result = run(time__duration_ms=1e-7, signalling__air_latency_ms=0, signalling__x2_latency_ms=0, **QUICK)
    assert result.sum_rate_bps == 0


def test_drop_writes_the_cell_that_a_result_ran_on(tmp_path):
    ran = orchestrator.run(engine="inprocess", drop=3, settings=QUICK, out=tmp_path, report=False)
    written = orchestrator.drop(tmp_path / "result.json", out=tmp_path / "cell")
    assert grants_of(orchestrator.run(written, engine="inprocess", drop=3)) == grants_of(ran)
    assert "is of drop 3" in cli("compose", tmp_path / "result.json").stderr


def test_memory_does_not_grow_with_the_duration(tmp_path, monkeypatch):
    monkeypatch.setattr(history, "_MOST_SPANS", 20)

    held_bytes, begin = {}, Agents.begin

    def begin_and_weigh(agents, view):
        begin(agents, view)
        if (number := view.round) in (75, 315):
            gc.collect()
            held_bytes[number] = tracemalloc.get_traced_memory()[0]

    monkeypatch.setattr(Agents, "begin", begin_and_weigh)
    cell = {"layout__relays": 1, "layout__cellular_per_relay": 1, "layout__d2d_per_relay": 0}
    tracemalloc.start()
    run(None, out=tmp_path, algorithm=DRAFT, time__duration_ms=3200, mobility__speed_kmh=0, **cell)
    tracemalloc.stop()
    assert held_bytes[315] - held_bytes[75] < 20_000
