"""The documented plug-in, found through its entry point."""

import json
import os
import shutil
import tomllib

import pytest

from agents.algorithms.catalog import algorithm_names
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


def test_one_that_is_installed_while_a_program_runs_is_found(tmp_path, monkeypatch, request):
    os.utime(tmp_path, (0, 0))  # or installing may fall in the same tick of the clock
    monkeypatch.syspath_prepend(tmp_path)
    assert "draft" not in algorithm_names()
    request.getfixturevalue("installed")
    assert "draft" in algorithm_names()


def test_its_settings_are_checked(installed):
    done = cli("run", "--algorithm", "draft", "--set", "draft.power_shar=1", **installed)
    assert (done.returncode, "power_share" in done.stderr) == (2, True)


def edit(folder, old, new):
    module = folder / "d2d_draft.py"
    assert old in module.read_text()
    module.write_text(module.read_text().replace(old, new))


@pytest.mark.parametrize("engine", ["inprocess", "swarm"])
def test_a_message_that_cannot_be_read_is_named_and_ends_the_run(installed, tmp_path, engine):
    edit(tmp_path, "Relay, Ue\n", "Relay, Ue, Vector\n")
    edit(tmp_path, "    free_rbs: list[int]\n", "    free_rbs: list[int]\n    mask: Vector\n")
    edit(tmp_path, "Offer(free_rbs)", "Offer(free_rbs, np.full(len(holder), -np.inf))")
    small = ("--set", "layout.relays=1", "--set", "network.lost_after_s=3")
    done = cli("run", "--algorithm", "draft", "--engine", engine, *small, **installed)
    assert done.returncode == 3
    assert "relay-0 sent 'offer' with a bad mask: expected finite numbers" in done.stderr


def test_an_error_on_import_is_shown_as_it_is(installed, tmp_path):
    edit(tmp_path, "ALGORITHM =", "{}['slip']\nALGORITHM =")
    assert "KeyError: 'slip'" in cli("run", "--algorithm", "draft", **installed).stderr


@pytest.mark.parametrize(
    "command", ["run --algorithm draft --engine inprocess", "compare --schemes draft --drops 1"]
)
def test_its_prints_stay_out_of_the_json_and_its_defaults_are_recorded(installed, tmp_path, command):
    edit(tmp_path, "    gain = ", "    print('debugging')\n    gain = ")
    done = cli(*command.split(), "--json", **installed)
    assert json.loads(done.stdout)["settings"]["draft"] == {"power_share": 0.5}
    assert "debugging" in done.stderr


@pytest.mark.parametrize(
    "command",
    [
        "orchestrate --algorithm draft --bind 127.0.0.1:0 --wait 0 --json",
        "compose --set draft.power_share=0.1",
    ],
)
def test_what_it_prints_on_import_stays_off_stdout(installed, tmp_path, command):
    edit(tmp_path, "ALGORITHM =", "print('debugging')\nALGORITHM =")
    done = cli(*command.split(), **installed)
    assert ("debugging" in done.stdout, "debugging" in done.stderr) == (False, True)


def test_its_prints_stay_out_of_a_sweeps_table(installed, tmp_path):
    edit(tmp_path, "    gain = ", "    print('debugging')\n    gain = ")
    sweep = "sweep --schemes draft --vary layout.relays=1 --drops 1 --out"
    done = cli(*sweep.split(), tmp_path / "out", **installed)
    assert (done.returncode, "debugging" in done.stdout, "debugging" in done.stderr) == (0, False, True)


@pytest.mark.parametrize(
    "command",
    [
        "run --algorithm draft --engine inprocess --json",
        "run --algorithm draft --set layout.relays=1 --json",
        "compare --schemes draft --drops 2 --workers 1 --csv",
        "sweep --schemes draft --vary layout.relays=1 --drops 1 --out out",
        "orchestrate --algorithm draft --bind 127.0.0.1:0 --wait 0 --json",
        "compose --algorithm draft",
    ],
)
def test_what_compiled_code_prints_stays_off_stdout(installed, tmp_path, command):
    noise = "import ctypes, os\nos.write(1, b'NOW')\nctypes.CDLL(None).puts(b'LATER')\n"
    edit(tmp_path, "ALGORITHM =", noise + "ALGORITHM =")
    done = cli(*command.split(), cwd=tmp_path, env=installed["env"] | {"PYTHONUNBUFFERED": ""})
    for word in ("NOW", "LATER"):
        assert (word in done.stdout, word in done.stderr) == (False, True)


def test_a_ue_that_never_answers_is_reported_as_a_deadlock(installed, tmp_path):
    edit(tmp_path, "ue=ue_side", "ue=lambda ue: lambda offer: []")
    done = cli("run", "--algorithm", "draft", "--engine", "inprocess", **installed)
    assert (done.returncode, "deadlock" in done.stderr) == (3, True)


def test_the_docs_show_the_example_as_it_is():
    assert (EXAMPLE / "d2d_draft.py").read_text() in (ROOT / "docs" / "own-algorithm.md").read_text()
