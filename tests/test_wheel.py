"""The built distribution, in an empty environment outside the checkout."""

import json
import shutil
import subprocess
import sys

import pytest
import yaml

from tests.helpers import ROOT

pytestmark = [pytest.mark.wheel, pytest.mark.timeout(1200)]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Runs a command of the new environment, in an empty folder."""
    folder = tmp_path_factory.mktemp("wheel")
    shutil.copytree(ROOT, folder / "source", ignore=shutil.ignore_patterns(".*", "*.egg-info", "build"))
    subprocess.run(
        [sys.executable, "-m", "build", "--outdir", folder / "dist", folder / "source"], check=True
    )
    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    (folder / "work").mkdir()

    def run(program, *arguments):
        command = [folder / "venv" / "bin" / program, *arguments]
        return subprocess.run(
            command, cwd=folder / "work", check=True, stdout=subprocess.PIPE, text=True
        ).stdout

    run("pip", "install", *(folder / "dist").glob("*.whl"), folder / "source" / "examples" / "draft-plugin")
    shutil.copytree(folder / "source" / "examples", folder / "examples")
    shutil.rmtree(folder / "source")
    run.folder = folder / "work"
    return run


@pytest.mark.parametrize("algorithm", ["paper", "joint", "draft"])
def test_it_runs_a_swarm_and_writes_its_report(installed, algorithm):
    result = json.loads(installed("d2d-swarm", "run", "--algorithm", algorithm, "--json", "--out", algorithm))
    assert len({agent["pid"] for agent in result["agents"]}) == 27
    assert result["sum_rate_bps"] > 0
    assert "<style>" in (installed.folder / algorithm / "report.html").read_text()


def test_a_users_own_folder_called_agents_does_not_get_in_the_way(installed):
    (installed.folder / "agents").mkdir()
    (installed.folder / "agents" / "__init__.py").write_text("raise SystemExit(9)")
    assert "floors met" in installed("d2d-swarm", "run")


def test_it_writes_a_compose_project_that_holds_its_own_source(installed):
    installed("d2d-swarm", "compose", "--out", "cell")
    services = yaml.safe_load((installed.folder / "cell" / "docker-compose.yml").read_text())["services"]
    context = installed.folder / "cell" / services["orchestrator"]["build"]["context"]
    assert len(services) == 28
    assert (context / "agents" / "plugin.py").read_text() == (ROOT / "agents" / "plugin.py").read_text()


def test_the_tutorial_runs_in_a_jupyter_kernel(installed):
    path = installed.folder.parent / "examples" / "tutorial.ipynb"
    installed("pip", "install", "ipykernel", "nbclient>=0.10")
    installed("jupyter-execute", "--inplace", path)
    cells = [cell for cell in json.loads(path.read_text())["cells"] if cell["cell_type"] == "code"]
    assert all(cell["execution_count"] for cell in cells)
    outputs = [output for cell in cells for output in cell["outputs"]]
    shown = [output["data"] for output in outputs if "data" in output]
    pages = ["".join(data["text/html"]) for data in shown if "text/html" in data]
    assert [("no_reuse" in page, "<img" in page) for page in pages] == [
        (own, True) for own in (False, True, False, True, False)
    ]
    assert sum("image/png" in data for data in shown) == 2
    assert not [output for output in outputs if "Warning" in "".join(output.get("text", ""))]
    assert all(path.with_name(name).read_bytes().startswith(b"%PDF") for name in ("rate.pdf", "delay.pdf"))
    assert all(name in path.with_name("table.tex").read_text() for name in ("FairReuse", "wmmse", "online"))
