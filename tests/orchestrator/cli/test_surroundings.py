"""The command and the API in the shells, notebooks and folders that people start them from."""

import json
import os
import resource
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import COMMAND, cli

SMALL = ["--set=layout.relays=1", "--set=layout.cellular_per_relay=1", "--set=layout.d2d_per_relay=0"]
INLINE = "module://matplotlib_inline.backend_inline"


def python(program, **options):
    return subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, **options)


@pytest.mark.parametrize("command", [[], ["run"]])
def test_h_is_help(command):
    done = cli(*command, "-h")
    assert (done.returncode, "Usage" in done.stdout) == (0, True)


def test_help_is_short_on_a_narrow_terminal_and_gives_a_flag_no_value():
    lines = cli("run", "-h", env=os.environ | {"COLUMNS": "80"}).stdout.splitlines()
    assert len(lines) < 50
    assert not any("<bool>" in line for line in lines)


@pytest.mark.parametrize("closed", ["2>&-", "<&- >&- 2>&-"])
def test_a_closed_stream_does_no_harm(tmp_path, closed):
    run = [*COMMAND, "run", *SMALL, "--json", "--verbose", "--no-report", "--out", tmp_path]
    done = subprocess.run(["sh", "-c", f'"$@" {closed}', "sh", *run], stdout=subprocess.PIPE, text=True)
    assert done.returncode == 0
    result = json.loads(done.stdout if closed == "2>&-" else (tmp_path / "result.json").read_text())
    assert result["sum_rate_bps"] > 0


def test_the_api_runs_a_swarm_with_stderr_closed():
    program = "import orchestrator; print(orchestrator.run(settings={'layout.relays': 1}).sum_rate_bps)"
    assert float(python(program, preexec_fn=lambda: os.close(2)).stdout) > 0


def test_a_low_soft_limit_of_descriptors_is_raised():
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    done = cli(
        *("run", *SMALL, "--set=layout.cellular_per_relay=60", "--algorithm=joint", "--json"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (64, hard)),
    )
    assert done.returncode == 0, done.stderr


def test_a_notebooks_backend_need_not_be_installed(tmp_path):
    environment = os.environ | {"MPLBACKEND": INLINE}
    done = cli("run", *SMALL, "--engine=inprocess", "--out", tmp_path, env=environment)
    assert done.returncode == 0, done.stderr
    assert "image/svg" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("backend", [INLINE, "pdf"])
def test_the_api_leaves_the_callers_backend_alone(backend):
    program = "import orchestrator.pictures, os, matplotlib; print(os.environ['MPLBACKEND'])"
    program += "; print(matplotlib.get_backend())" * (backend == "pdf")
    done = python(program, env=os.environ | {"MPLBACKEND": backend})
    assert (done.returncode, set(done.stdout.split())) == (0, {backend})


def write_namesake(folder, name):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text("MINE = 1")
    return folder / Path(name).parts[0]


@pytest.mark.parametrize("by_module", [True, False])
def test_the_command_passes_over_a_users_agents_and_protocol(tmp_path, by_module):
    for name in ("agents.py", "protocol/__init__.py"):
        write_namesake(tmp_path, name)
    command = COMMAND if by_module else [Path(sys.executable).with_name("d2d-swarm")]
    environment = os.environ | ({} if by_module else {"PYTHONPATH": "."})
    done = subprocess.run([*command, "run", *SMALL], cwd=tmp_path, env=environment, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.parametrize(
    ("name", "first"), [("agents.py", "import agents"), ("protocol.py", ""), ("agents/__init__.py", "")]
)
def test_the_api_names_a_users_agents_or_protocol(tmp_path, name, first):
    path = write_namesake(tmp_path, name)
    done = python(f"{first}\nimport orchestrator\norchestrator.run()", cwd=tmp_path)
    assert f"InputError: {path} hides" in done.stderr.splitlines()[-1]


def test_a_folder_that_joins_the_path_later_hides_nothing_from_the_agents(tmp_path):
    write_namesake(tmp_path, "mine/agents.py")
    program = "from orchestrator import run; import sys; sys.path.append('mine')"
    done = python(program + "; run(settings={'layout.relays': 1})", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_plain_folder_of_that_name_is_no_obstacle(tmp_path):
    for name in ("agents/dqn.py", "protocol/notes.txt"):
        write_namesake(tmp_path, name)
    done = python("import orchestrator; orchestrator.run(settings={'layout.relays': 1})", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
