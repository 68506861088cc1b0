"""A cell on the user's places from end to end: its flows and events, its results, drops and sweeps."""

import csv
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import orchestrator
from orchestrator.deploy.compose_file import compose_file
from orchestrator.errors import InputError
from orchestrator.input import changed, load_scenario
from orchestrator.input.scenario.job import load_job
from orchestrator.world.build import build_cell

ODD = "=1+$a<b>"
TRACE = f"""\
time;id;x;y
0;car;10;0
0;{ODD};40;40
0.04;van;0;20
0.08;{ODD};41;40
0.3;van;3;20
0.5;car;15;0
0.5;late;0;0
0.6;late;1;0
"""
NODES = "name,x_m,y_m\nenb,0,100\nmast,20,20\nphone,50,0\n"
SCENARIO = """\
channel = {model = "umi", nodes = "nodes.csv"}
cell = {enb = "enb", relays = ["mast"]}
mobility = {trace = "fcd.csv"}
time = {duration_ms = 120, deadline_ms = 10}
radio = {resource_blocks = 3}
"""
PAIR = {"flows": [{"tx": "phone", "required_bps": 5e3}, {"tx": "van", "rx": ODD}]}
QUICK = {"algorithm": "split", "engine": "inprocess"}


@pytest.fixture
def path(tmp_path):
    for name, text in (("fcd.csv", TRACE), ("nodes.csv", NODES), ("cell.toml", SCENARIO)):
        (tmp_path / name).write_text(text)
    return tmp_path / "cell.toml"


def events(scenario):
    return [(event.at_ms, event.node, event.action) for event in scenario.events]


def test_flows_and_events_follow_from_the_trace_and_anew_after_a_change(path):
    scenario = load_scenario(path)
    assert scenario.ue_ids() == ["car", ODD, "van"]
    assert events(scenario) == [(40, "van", "start"), (80, ODD, "stop")]
    assert "1 of its 4 UEs are not there" in build_cell(scenario).warnings[0]
    later = changed(scenario, {"mobility.trace_start_s": 0.45})
    assert later.ue_ids() == ["car", "late"]
    assert events(later) == [(50, "car", "stop"), (50, "late", "start")]


def test_a_worker_needs_no_file(path, tmp_path):
    sent = pickle.dumps(load_scenario(path))
    (tmp_path / "fcd.csv").unlink()
    scenario = changed(pickle.loads(sent), {"paper.power": "max-rate"})
    assert (scenario.options("paper").power, len(build_cell(scenario).flows)) == ("max-rate", 3)


def test_a_pair_runs_while_both_ends_are_there_and_it_is_started(path):
    assert events(load_scenario(path, PAIR)) == [(40, "van", "start"), (80, "van", "stop")]
    own = [{"at_ms": at, "node": "van", "action": action} for at, action in ((10, "stop"), (60, "start"))]
    assert events(load_scenario(path, PAIR | {"events": own})) == [(60, "van", "start"), (80, "van", "stop")]


@pytest.mark.parametrize("duration_ms", [0, 50])
def test_a_node_that_is_not_there_gets_nothing(path, duration_ms):
    settings = {"flows": [{"tx": "car"}, {"tx": "late"}], "time.duration_ms": duration_ms}
    result = orchestrator.run(path, settings=settings, **QUICK)
    assert (result.rate_bps > 0).tolist() == [True, False]
    assert "'late' only at other times" in result.warnings[0]


def test_both_engines_agree_on_nodes_that_come_and_go(path):
    one, other = (orchestrator.run(path, algorithm="online", engine=each) for each in ("inprocess", "swarm"))
    assert one.rate_bps.tolist() == other.rate_bps.tolist()
    assert one.rate_bps.all()
    assert [(each.at_ms, each.action) for each in other.timeline.events] == [(40, "start"), (80, "stop")]


def test_a_function_runs_on_a_trace(path):
    def first_three(cell):
        return np.eye(3) * 1e-3, np.eye(3) * 1e-3

    assert orchestrator.run(path, algorithm=first_three).rate_bps.all()


@pytest.mark.parametrize(("name", "old", "new"), [("fcd.csv", "15;0", "16;0"), ("nodes.csv", "100", "101")])
def test_a_result_repeats_and_a_sweep_resumes_until_a_file_changes(path, tmp_path, name, old, new):
    first = orchestrator.run(path, seed=3, out=tmp_path / "run", report=False, **QUICK)
    again = orchestrator.run(tmp_path / "run/result.json", engine="inprocess")
    assert (again.rate_bps.tolist(), again.timeline.events) == (
        first.rate_bps.tolist(),
        first.timeline.events,
    )
    study = {
        "vary": {"channel.model": ["umi"]},
        "schemes": ["split"],
        "workers": 1,
        "out": tmp_path / "sweep",
    }
    orchestrator.sweep(path, drops=1, **study)
    assert orchestrator.sweep(path, drops=2, **study)[0]["sum_rate_bps_ci95"] > 0
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
    with pytest.raises(InputError, match=f"{name}, has changed"):
        load_scenario(tmp_path / "run/result.json")
    with pytest.raises(InputError, match="_sha256"):
        orchestrator.sweep(path, drops=2, **study)


def test_a_result_finds_its_files_after_a_move(path, tmp_path):
    orchestrator.run(path, out=tmp_path / "run", report=False, **QUICK)
    shutil.move(tmp_path / "fcd.csv", tmp_path / "run")
    assert load_scenario(tmp_path / "run/result.json").mobility.trace == tmp_path / "run/fcd.csv"


@pytest.mark.parametrize("settings", [{}, PAIR, PAIR | {"time.duration_ms": 0}])
def test_a_drop_gives_the_same_run(path, tmp_path, settings):
    for _ in range(2):  # the second replaces the first
        dropped = orchestrator.drop(path, out=tmp_path / "drop", seed=2, settings=settings)
    drawn = orchestrator.run(path, seed=2, settings=settings, **QUICK)
    read = orchestrator.run(dropped, seed=2, **QUICK)
    assert (read.rate_bps.tolist(), read.cell.flows) == (drawn.rate_bps.tolist(), drawn.cell.flows)


def test_a_drop_writes_tracks_that_serve_as_a_trace(path, tmp_path):
    orchestrator.drop(path, out=tmp_path / "drop", settings={"time.duration_ms": 250})
    rows = list(csv.reader((tmp_path / "drop/tracks.csv").read_text().splitlines()))
    assert [(row[0], row[2]) for row in rows if row[1] == "car"] == [
        ("0.0", "10.0"),
        ("0.1", "11.0"),
        ("0.2", "12.0"),
        ("0.25", "12.5"),
    ]
    assert [row[0] for row in rows if row[1] == "van"] == ["0.1", "0.2", "0.25"]
    again = load_scenario(path, {"mobility.trace": tmp_path / "drop/tracks.csv", "channel.nodes": "none"})
    assert set(again.ue_ids()) == {"car", "van", ODD}
    assert ["0.0", f"'{ODD}", "40.0", "40.0"] in rows


def test_names_stay_text_in_the_report_and_in_compose(path, tmp_path):
    orchestrator.run(path, out=tmp_path / "run", **QUICK)
    page = (tmp_path / "run/report.html").read_text(encoding="utf-8")
    assert "=1+$a&lt;b&gt;" in page
    assert ODD not in page
    text = compose_file(load_job(path, {}, "online", 0))
    assert 'command: [ue, "=1+$$a<b>"]' in text
    assert 'target: "/mobility.trace/fcd.csv"' in text
    assert 'trace = "/mobility.trace/fcd.csv"' in text


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"flows": [{"tx": "car"}, {"tx": "vann"}]},
            "no place for 'vann' in .*nodes.csv or .*fcd.csv.*is 'van'",
        ),
        ({"flows": [{"tx": "phone"}]}, "none of the cell's nodes"),
        ({"channel.nodes": "none"}, "no place for 'enb'"),
        ({"mobility.trace": "none"}, "no flows"),
        ({"mobility.trace": "none", "mobility.trace_start_s": 1} | PAIR, "needs a mobility.trace"),
        ({"mobility.trace_start_s": 0.5}, r"ends at 0.6 s, and the run would end at 0.62 s"),
        ({"layout.relays": 2}, "layout.relays places nodes"),
        ({"channel.gains": "gains.csv"}, "shapes a random cell"),
        ({"channel.missing_gain_db": 0}, "for a cell with its own gains"),
    ],
)
def test_places_that_do_not_fit_are_named(path, settings, message):
    with pytest.raises(InputError, match=message):
        load_scenario(path, settings)


def test_nodes_in_degrees_are_refused(path, tmp_path):
    (tmp_path / "nodes.csv").write_text("name,x_m,y_m\nenb,11.575,48.137\nmast,11.576,48.138\n")
    with pytest.raises(InputError, match="degrees"):
        load_scenario(path)


def test_a_step_too_coarse_for_the_fastest_node_is_named(path):
    warnings = build_cell(load_scenario(path, {"time.step_ms": 10})).warnings
    assert any(f"'{ODD}'" in text and "45 km/h" in text for text in warnings)


def test_the_example_has_a_car_that_comes_and_one_that_goes():
    scenario = load_scenario(Path(__file__).parents[3] / "examples/streets/scenario.toml")
    assert events(scenario) == [(1000, "car-5", "start"), (7000, "car-0", "stop")]
    assert (len(scenario.flows), build_cell(scenario).warnings) == (10, ())


def spacing(scenario):
    return scenario.radio.rb_bandwidth_hz, scenario.time.step_ms, scenario.signalling.air_latency_ms


def test_a_subcarrier_spacing_sets_what_follows_from_it(tmp_path):
    scenario = load_scenario(None, ["radio.subcarrier_khz=30"])
    assert spacing(scenario) == (360e3, 0.5, 0.5)
    assert changed(scenario, {"preset": "real"}).link.feedback_ms == 2
    assert spacing(changed(scenario, {"radio.subcarrier_khz": 120, "time.step_ms": 1})) == (1440e3, 1, 0.125)
    result = {"format": 1, "seed": 0, "algorithm": "paper", "settings": scenario.settings()}
    (tmp_path / "result.json").write_text(json.dumps(result))
    assert spacing(load_scenario(tmp_path / "result.json")) == (360e3, 0.5, 0.5)
    assert spacing(load_scenario(tmp_path / "result.json", ["radio.subcarrier_khz=60"])) == (
        720e3,
        0.25,
        0.25,
    )
    with pytest.raises(InputError, match="has 360000"):
        changed(scenario, {"radio.rb_bandwidth_hz": 180e3})
