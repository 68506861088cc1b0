"""`run` and `drop`, as a user meets them."""

import csv
import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.helpers import COMMAND, ROOT, cli, grants_of, simulated

QUICK = ("--engine", "inprocess", "--no-report")
EXAMPLE = ROOT / "examples" / "small-cell"


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_run_is_quiet_and_its_summary_fits_a_screen():
    done = cli("run")
    lines = done.stdout.splitlines()
    assert (done.returncode, done.stderr) == (0, "")
    assert sum(line.startswith(("cue-", "d2d-")) for line in lines) == 24
    assert len(lines) <= 50
    assert f"{simulated().floor_met.sum()} of 24 floors met" in done.stdout


def test_the_files_agree_with_each_other_and_with_stdout(tmp_path):
    for name in ("report.html", "result.json"):
        (tmp_path / name).write_text("of an earlier run")
    done = cli("run", "--json", "--out", tmp_path, *QUICK)
    assert {p.name for p in tmp_path.iterdir()} == {
        "agents.json",
        "allocation.csv",
        "messages.csv",
        "result.json",
    }
    assert done.stdout == (tmp_path / "result.json").read_text()
    result = json.loads(done.stdout)
    assert [
        (row["flow"], int(row["rb"]), float(row["ue_power_w"])) for row in rows(tmp_path / "allocation.csv")
    ] == [
        (flow["id"], grant["rb"], grant["ue_power_w"]) for flow in result["flows"] for grant in flow["grants"]
    ]
    messages = rows(tmp_path / "messages.csv")
    assert list(messages[0]) == ["iteration", "phase", "link", "type", "messages", "bytes"]
    assert sum(int(row["messages"]) for row in messages) == sum(agent["sent"] for agent in result["agents"])


def test_files_that_are_not_a_runs_stay(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    done = cli("run", "--out", tmp_path, *QUICK)
    assert (done.returncode, "not from an earlier run" in done.stderr) == (2, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_an_empty_out_does_not_mean_the_current_folder(tmp_path):
    done = cli("drop", "--out", "", cwd=tmp_path)
    assert (done.returncode, "it is empty" in done.stderr, list(tmp_path.iterdir())) == (2, True, [])


def test_a_narrow_ascii_terminal_loses_nothing():
    narrow = {"env": os.environ | {"COLUMNS": "40", "PYTHONIOENCODING": "ascii"}}
    assert "cue-0" in cli("run", EXAMPLE / "scenario.toml", *QUICK, **narrow).stdout
    assert cli("compare", "--schemes", "paper", "--drops", 2, "--workers", 1, **narrow).returncode == 0


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_full_disk_on_stdout_gets_one_message(unbuffered):
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(
            [*COMMAND, "run", *QUICK],
            stdout=full,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONUNBUFFERED": unbuffered},
        )
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert b"No space left" in done.stderr


def test_a_run_repeats_from_its_result(tmp_path):
    cli("run", "--out", tmp_path, "--seed", 5, "--algorithm", "joint", "--set", "joint.levels=2", *QUICK)
    again = json.loads(cli("run", tmp_path / "result.json", "--json", *QUICK).stdout)
    assert grants_of(again) == grants_of(simulated("joint", 5, joint={"levels": 2}))


def test_a_dropped_cell_gives_the_result_of_its_seed(tmp_path):
    scenario = cli("drop", "--out", tmp_path, "--seed", 3).stdout.strip()
    assert grants_of(json.loads(cli("run", scenario, "--seed", 3, "--json", *QUICK).stdout)) == grants_of(
        simulated(seed=3)
    )


def test_json_logs_name_their_agent_and_stay_off_stdout():
    done = cli("run", "--log-json", "--json")
    agents = {agent["id"] for agent in json.loads(done.stdout)["agents"]}
    assert {json.loads(line)["agent"] for line in done.stderr.splitlines()} == agents | {"orchestrator"}


def test_names_stay_text_in_the_table_and_the_csv(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    for path in tmp_path.iterdir():
        path.write_text(path.read_text().replace("cue-0", "=[/b]:cat:"))
    done = cli("run", tmp_path / "scenario.toml", "--out", tmp_path / "out", "--no-report")
    assert "=[/b]:cat:" in done.stdout
    assert rows(tmp_path / "out" / "allocation.csv")[0]["flow"] == "'=[/b]:cat:"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["absent.toml"], "absent.toml"),
        (["--algorithm", "jiont"], "joint"),
        (["--set", "paper.omeag=1"], "omega"),
        (["--seed", "-1"], "from 0 up"),
        (["--out", EXAMPLE / "gains.csv"], "not a folder"),
    ],
)
def test_bad_input_gets_one_message_and_exit_2(arguments, words):
    done = cli("run", *arguments)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)
    assert words in done.stderr
