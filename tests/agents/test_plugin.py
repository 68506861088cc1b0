"""The documented plug-in, found through its entry point."""

import json
import os
import shutil
import tomllib

import pytest

from tests.helpers import ROOT, cli, grants_of

EXAMPLE = ROOT / "examples" / "draft-plugin"


@pytest.fixture
def installed(tmp_path):
    """What pip would leave of the example."""
    shutil.copy(EXAMPLE / "d2d_draft.py", tmp_path)
    ((group, points),) = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"][
        "entry-points"
    ].items()
    info = tmp_path / "d2d_draft-0.1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: d2d-draft\nVersion: 0.1.0\n")
    (info / "entry_points.txt").write_text(f"[{group}]\ndraft = {points['draft']}\n")
    return {"env": os.environ | {"PYTHONPATH": str(tmp_path)}}


def test_it_runs_as_a_real_swarm_with_its_own_settings_and_counted_messages(installed, tmp_path):
    command = ("run", "--algorithm", "draft", "--set", "draft.power_share=1e-4", "--json", "--no-report")
    swarm = json.loads(
        cli(*command, "--out", tmp_path / "out", "--set", "network.loss=0.1", **installed).stdout
    )
    assert len({agent["pid"] for agent in swarm["agents"]}) == 27
    assert grants_of(swarm) == grants_of(
        json.loads(cli(*command, "--engine", "inprocess", **installed).stdout)
    )
    powers_w = [grant["ue_power_w"] for grants in grants_of(swarm).values() for grant in grants]
    assert powers_w == pytest.approx([10 ** (23 / 10 - 3) * 1e-4] * 13)
    assert "1,rb,uplink,pick,3," in (tmp_path / "out" / "messages.csv").read_text()


def test_its_settings_are_checked(installed):
    done = cli("run", "--algorithm", "draft", "--set", "draft.power_shar=1", **installed)
    assert (done.returncode, "power_share" in done.stderr) == (2, True)


def test_a_ue_that_never_answers_is_reported_as_a_deadlock(installed, tmp_path):
    module = tmp_path / "d2d_draft.py"
    module.write_text(module.read_text().replace("ue=ue_side", "ue=lambda ue: lambda offer: []"))
    done = cli("run", "--algorithm", "draft", "--engine", "inprocess", **installed)
    assert (done.returncode, "deadlock" in done.stderr) == (3, True)


def test_the_docs_show_the_example_as_it_is():
    assert (EXAMPLE / "d2d_draft.py").read_text() in (ROOT / "docs" / "own-algorithm.md").read_text()
