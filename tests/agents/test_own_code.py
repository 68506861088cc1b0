"""Algorithms that are not installed: who may name them, and that no file or peer can."""

import json
import shutil

import pytest

import orchestrator
from tests.helpers import ROOT, cli, free_port, grants_of

CELL = ["--set=layout.relays=1", "--set=layout.cellular_per_relay=1", "--set=layout.d2d_per_relay=0"]
MARK = "\nopen(__file__ + '.ran', 'w').close()\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "mine.py").write_text((ROOT / "examples/draft-plugin/d2d_draft.py").read_text() + MARK)
    return tmp_path


def test_a_file_and_a_module_run_in_the_real_swarm_with_their_own_section(folder):
    def grants(*options):
        done = cli("run", "--json", *CELL, "--set=mine.power_share=1e-4", *options, cwd=folder)
        return grants_of(json.loads(done.stdout))

    forked = grants("--algorithm=mine.py:ALGORITHM")
    assert forked["cue-0"][0]["ue_power_w"] == pytest.approx(10 ** (23 / 10 - 3) * 1e-4)
    assert grants("--algorithm=mine:ALGORITHM", "--start-method=spawn") == forked


def test_neither_a_result_nor_a_scenario_has_code_run(folder):
    own = ("--algorithm=mine.py:ALGORITHM", "--engine=inprocess")
    cli("run", *own, *CELL, "--set=mine.power_share=0.2", "--no-report", "--out=out", cwd=folder, check=True)
    (folder / "mine.py.ran").unlink()
    (folder / "sly.toml").write_text('["mine.py:ALGORITHM"]\npower_share = 0.1\n')

    refused = cli("run", "out/result.json", cwd=folder)
    assert (refused.returncode, "name it with --algorithm" in refused.stderr) == (2, True)
    assert cli("run", "sly.toml", cwd=folder).returncode == 2
    assert cli("run", "out/result.json", "--algorithm=paper", own[1], cwd=folder).returncode == 0
    assert not (folder / "mine.py.ran").exists()
    again = json.loads(cli("run", "out/result.json", *own, "--json", cwd=folder).stdout)
    assert again["flows"] == json.loads((folder / "out/result.json").read_text())["flows"]


def test_an_agent_elsewhere_runs_only_the_copy_that_its_own_command_line_names(folder, start):
    (folder / "host").mkdir()
    shutil.copy(folder / "mine.py", folder / "host")
    control = f"127.0.0.1:{free_port()}"
    place = ("--orchestrator", control)
    start("orchestrate", *CELL, "--bind", control, "--algorithm=mine.py:ALGORITHM", cwd=folder)
    start("relay", "relay-0", *place, "--algorithm", folder / "host/mine.py:ALGORITHM")
    ue = start("ue", "cue-0", *place, cwd=folder)
    assert "Name this host's copy with --algorithm" in ue.communicate()[1]
    assert (folder / "host/mine.py.ran").exists()


def test_an_edited_file_is_read_again(folder):
    def power_w():
        name, one_relay = f"{folder}/mine.py:ALGORITHM", {"layout.relays": 1}
        return orchestrator.run(algorithm=name, engine="inprocess", settings=one_relay).ue_power_w.max()

    before_w = power_w()
    (folder / "mine.py").write_text((folder / "mine.py").read_text().replace("default=0.5", "default=0.1"))
    assert power_w() == pytest.approx(before_w / 5)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("{}/gone.py:A", "Cannot read"),
        ("{}/mine.py:ALGO", "has no 'ALGO'"),
        ("{}/mine.py:Options", "returned Options"),
        ("no.such_module:A", "No module"),
        ("__main__:A", "Name its file"),
        (":", "No module"),
    ],
)
def test_a_bad_name_gets_its_cause(folder, name, cause):
    with pytest.raises(orchestrator.InputError, match=cause):
        orchestrator.run(algorithm=name.format(folder), engine="inprocess")
