import json

import pytest

import orchestrator
from orchestrator.commands.score import score_document, score_file
from orchestrator.errors import InputError
from orchestrator.input.scenario.job import load_job
from orchestrator.input.scenario.load import by_key
from tests.helpers import cli
from tests.orchestrator.studies.small import OPTIONS, SETTINGS

HEADER = "flow,rb,ue_power_w,relay_power_w"


def scored(path, scenario=None, first_rb=0):
    job = load_job(scenario, () if scenario else SETTINGS, "paper", None)
    return score_document(score_file(job, path, first_rb))


def written(folder, text):
    (folder / "mine.csv").write_text(text)
    return folder / "mine.csv"


@pytest.mark.parametrize(
    ("algorithm", "more"),
    [
        ("paper", {}),
        ("joint", {"signalling.csi_error_db": 3}),
        ("joint", {"time.duration_ms": 400, "events": [{"at_ms": 250, "node": "cue-0", "action": "stop"}]}),
        ("online", {"time.duration_ms": 150, "mobility.handover_db": 0}),
        (
            "joint",
            {
                "time.duration_ms": 400,
                "preset": "real",
                "signalling.air_efficiency": 9,
                "traffic.model": "voice",
            },
        ),
    ],
)
def test_what_run_writes_scores_as_the_run_did(tmp_path, algorithm, more):
    options = {"engine": "inprocess", "seed": 2, "drop": 1, "out": tmp_path, "report": False}
    orchestrator.run(algorithm=algorithm, settings=by_key(SETTINGS) | more, **options)
    result = json.loads((tmp_path / "result.json").read_text())
    document = scored(tmp_path / "allocation.csv", tmp_path / "result.json")
    assert (document["sum_rate_bps"], document["violations"]) == (pytest.approx(result["sum_rate_bps"]), [])
    for name in ("rate_bps", "floor_met", "on_time_share"):
        assert [f.get(name) for f in document["flows"]] == pytest.approx(
            [f.get(name) for f in result["flows"]]
        )


@pytest.mark.parametrize(
    ("text", "first_rb"),
    [
        (f",{HEADER}\n0,cue-0,0.0,0.001,0.002\n1,cue-1,0.0,0.0,0.0\n", 0),
        ('"RB";"Flow";"Relay power (W)";"UE power (W)"\r\n1;"cue-0";2,0E-03;0,001\r\n', 1),
    ],
)
def test_it_reads_what_pandas_matlab_and_spreadsheets_write(tmp_path, text, first_rb):
    plain = scored(written(tmp_path, f"{HEADER}\ncue-0,0,0.001,0.002"))
    assert plain["sum_rate_bps"] > 0
    assert scored(written(tmp_path, text), first_rb=first_rb) == plain


@pytest.mark.parametrize(
    ("columns", "rows", "words"),
    [
        ("", "cue-O,0,1,1", "line 2: the cell has no flow 'cue-O'. Did you mean cue-"),
        ("", "cue-0,4,1,1", "add --first-rb 1"),
        ("", "cue-0,0.5,1,1", "whole number"),
        ("", "cue-0,0,-20,1", "not dBm"),
        ("", "cue-0,0,1,NaN", "relay_power_w is 'NaN'"),
        ("", "cue-0,0,1,1\ncue-0,0,1,1", "line 3: line 2 has"),
        (",relay", "cue-0,0,1,1,relay-1", "cue-0 is on relay-0"),
        (",mode", "cue-0,0,1,0,direct", "only a pair"),
        (",round", "cue-0,0,1,1,0\ncue-0,0,1,1,1", "2 rounds. Set time.duration_ms"),
    ],
)
def test_a_bad_row_gets_one_message(tmp_path, columns, rows, words):
    with pytest.raises(InputError, match=words):
        scored(written(tmp_path, f"{HEADER}{columns}\n{rows}\n"))


def test_the_command_shows_a_broken_constraint(tmp_path):
    done = cli("score", written(tmp_path, f"{HEADER}\ncue-0,1,1e-9,1e-9\ncue-1,1,1e-9,1e-9"), *OPTIONS)
    assert done.returncode == 0
    assert "Broken constraint: relay-0 grants RB 1 to 2 flows." in done.stdout
    assert "--first-rb 1" in done.stderr
