"""Studies in time and with CSI error."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import orchestrator
from orchestrator.baselines import central as central_module
from orchestrator.baselines import direct as direct_module
from orchestrator.commands.sweep import run_robustness
from orchestrator.errors import InputError
from orchestrator.input import load_scenario
from orchestrator.input.scenario.job import load_job
from orchestrator.input.scenario.load import by_key
from orchestrator.pictures import style
from orchestrator.pictures.study_plots import robustness_plot
from orchestrator.play.loop import simulate
from orchestrator.studies.compare import compare
from orchestrator.studies.robustness import ERROR, SPEED, plan_robustness
from orchestrator.studies.schemes import every_scheme
from orchestrator.studies.sweep import Sweep
from orchestrator.world.build import build_cell
from orchestrator.world.cell import Allocation
from orchestrator.world.measurement import CsiError
from orchestrator.world.scoring import score
from tests.orchestrator.studies.small import (
    ONE_PROCESS,
    SETTINGS,
    journal_lines,
    read_csv,
    sweep_here,
    tables,
)

OLD = Path(__file__).parent / "format_1"


@pytest.fixture(autouse=True)
def _no_rendering(monkeypatch):
    monkeypatch.setattr(style, "rendered", lambda figure, kind: b"picture")


def compared(schemes, *settings, drops=1, path=None):
    job = load_job(path, settings if path else (*SETTINGS, *settings), None, 3)
    return {line["scheme"]: line for line in compare(job, schemes, drops, ONE_PROCESS).summary}


def test_a_row_in_time_is_that_of_the_run(capsys):
    settings = ("time.duration_ms=400", "signalling.csi_error_db=1")
    lines = compared(["joint", "paper", "direct", "bound"], *settings)
    scenario = load_scenario(None, (*SETTINGS, *settings))
    run = simulate(build_cell(scenario, 3), scenario, "joint", 3)
    names = ("sum_rate_bps", "floors_met_share", "cap_outage_share", "signalling_ms")
    expected = [run.sum_rate_bps, run.floor_met.mean(), run.cap_outage_share, run.timeline.mean_latency_ms]
    assert [lines["joint"][name] for name in names] == expected
    assert "no signalling" in lines["direct"]["note"]
    assert "needs a snapshot" in lines["bound"]["note"]
    assert capsys.readouterr().err.count("flatters the floors") == 1
    assert {"direct", "bound", "central"}.isdisjoint(every_scheme(scenario))


def test_central_decides_on_what_is_measured_and_is_scored_on_what_is_true():
    line = compared(["central"], "signalling.csi_error_db=4")["central"]
    cell = build_cell(load_scenario(None, SETTINGS), 3)
    measured = CsiError(cell, 4, [3], 0, 1).measured(cell, 0)
    allocation = central_module.central(measured)
    assert line["sum_rate_bps"] == pytest.approx(score(cell, allocation).rate_bps.sum())
    assert line["sum_rate_bps"] != pytest.approx(score(measured, allocation).rate_bps.sum())
    assert line["note"] is None


def test_direct_is_scored_on_the_true_gains_too(monkeypatch):
    real, found = direct_module.direct, []
    monkeypatch.setattr(direct_module, "direct", lambda *args: found.append(real(*args)) or found[-1])
    exact, off = (compared(["direct"], f"signalling.csi_error_db={db}")["direct"] for db in (0, 4))
    assert exact["sum_rate_bps"] == found[0].rate_bps.sum()
    assert not np.array_equal(found[0].ue_power_w, found[1].ue_power_w)
    assert off["sum_rate_bps"] != pytest.approx(found[1].rate_bps.sum())


@pytest.mark.parametrize(("relays", "latency_ms"), [(1, 2), (2, 12)])
def test_central_in_time_says_what_it_is_charged(monkeypatch, capsys, relays, latency_ms):
    powers_w = iter([1e-6, 3e-6])

    def central(cell):
        granted_w = np.zeros((2, len(cell.flows), 4))
        granted_w[:, 0, 0] = next(powers_w)
        return Allocation(*granted_w)

    monkeypatch.setattr(central_module, "central", central)
    settings = (f"layout.relays={relays}", "signalling.x2_latency_ms=5", "time.period_ms=20")
    line = compared(["central"], *settings, "time.duration_ms=40")["central"]
    assert line["signalling_ms"] == latency_ms
    assert line["note"].startswith(f"Charged {latency_ms} ms")
    assert line["ue_power_w"] == pytest.approx((20e-6 + (20 - latency_ms) * 3e-6) / (40 - latency_ms))
    assert "up to 2 snapshots" in capsys.readouterr().err


def test_a_scheme_too_slow_for_the_run_says_so():
    assert "delivered nothing" in compared(["paper"], "time.duration_ms=5")["paper"]["note"]


def test_a_sweep_in_time_resumes(tmp_path):
    options = {"settings": (*SETTINGS, "time.duration_ms=300"), "schemes": ("joint",)}
    sweep_here(tmp_path / "whole", "mobility.speed_kmh=0,30", **options)
    sweep_here(tmp_path / "grown", "mobility.speed_kmh=0,30", drops=1, **options)
    still, fast = sweep_here(tmp_path / "grown", "mobility.speed_kmh=0,30", **options)
    assert tables(tmp_path / "grown") == tables(tmp_path / "whole")
    assert fast["sum_rate_bps"] < still["sum_rate_bps"]


@pytest.mark.parametrize(
    "setting",
    [
        "time.duration_ms=100",
        "signalling.csi_error_db=1",
        "signalling.csi_bits=6",
        "radio.max_efficiency=5",
        "radio.noise_figure_db=3",
        "direct.rules=like-for-like",
        "layout.attach=best",
    ],
)
def test_an_old_folder_ran_on_the_defaults_of_the_settings_that_it_did_not_know(tmp_path, setting):
    out = Path(shutil.copytree(OLD, tmp_path / "out"))
    with pytest.raises(InputError, match=f"another sweep: there {setting.partition('=')[0]} is"):
        sweep_here(out, settings=(*SETTINGS, setting))
    assert journal_lines(out) == journal_lines(OLD)


def test_an_unlisted_option_had_its_default_and_an_unknown_one_counts_if_it_is_from_later(tmp_path):
    sweep_here(tmp_path, drops=1)
    manifest = json.loads((tmp_path / "sweep.json").read_text())
    manifest["settings"]["paper"]["gone"] = manifest["settings"]["paper"].pop("omega")
    (tmp_path / "sweep.json").write_text(json.dumps(manifest))
    sweep_here(tmp_path, drops=1)
    with pytest.raises(InputError, match=r"there paper\.omega is 1\.0, and here 0\.5"):
        sweep_here(tmp_path, settings=(*SETTINGS, "paper.omega=0.5"))
    (tmp_path / "sweep.json").write_text(json.dumps(manifest | {"version": "99.0.0"}))
    with pytest.raises(InputError, match=r"later version set paper\.gone"):
        sweep_here(tmp_path)


def test_old_drops_of_joint_are_kept_with_a_warning_and_give_no_partial_mean(tmp_path, capsys):
    for name, old, new in (("sweep.json", '"paper"\n', '"joint"\n'), ("journal.jsonl", "paper", "joint")):
        (tmp_path / name).write_text((OLD / name).read_text().replace(old, new))
    line = sweep_here(tmp_path, schemes=("joint",))[0]
    assert "joint has been corrected" in capsys.readouterr().err
    assert (line["drops"], line["signalling_ms"]) == (2, None)
    assert [bool(row["signalling_ms"]) for row in read_csv(tmp_path / "drops.csv")[:2]] == [False, True]


def test_a_duration_beyond_the_series_stops_the_sweep_before_it_starts(tmp_path):
    path = orchestrator.drop(out=tmp_path / "cell", settings=by_key((*SETTINGS, "time.duration_ms=20")))
    with pytest.raises(InputError, match="duration_ms"):
        sweep_here(tmp_path / "out", "time.duration_ms=10,30,20", scenario=path, settings=())
    assert not (tmp_path / "out").exists()


def test_an_own_cell_has_as_many_drops_as_can_differ_and_warns_once(tmp_path, capsys):
    path = orchestrator.drop(out=tmp_path / "cell", settings=by_key(SETTINGS))
    exact, off = sweep_here(tmp_path / "a", "signalling.csi_error_db=0,2", scenario=path, settings=())
    assert (exact["drops"], off["drops"]) == (1, 2)
    assert off["sum_rate_bps_ci95"] > 0
    for asked, drops in ((None, 1), (2, 2)):
        assert compared(["joint"], "time.duration_ms=9", drops=asked, path=path)["joint"]["drops"] == drops
        assert capsys.readouterr().err.count("the channel stands still") == 1


def test_robustness_draws_two_lines_through_one_point_and_gains_points_and_schemes(tmp_path):
    def wanted(speeds, schemes):
        return Sweep({SPEED: speeds, ERROR: [6]}, schemes, 1, None, (*SETTINGS, "time.duration_ms=200"))

    run_robustness(wanted([], ("joint",)), tmp_path, ONE_PROCESS)
    sweep = wanted([30], ("joint", "paper"))
    summary = run_robustness(sweep, tmp_path, ONE_PROCESS)
    assert sum(len(json.loads(line)["schemes"]) for line in journal_lines(tmp_path)) == 6
    rate = {(r[SPEED], r[ERROR]): r["sum_rate_bps"] / 1e6 for r in summary if r["scheme"] == "joint"}
    by_speed, by_error, *_ = robustness_plot(summary, plan_robustness(sweep)[1]).axes
    assert by_speed.lines[0].get_ydata() == pytest.approx([rate[3, 1], rate[30, 1]])
    assert by_error.lines[0].get_ydata() == pytest.approx([rate[3, 1], rate[3, 6]])
