import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.io import savemat

from orchestrator.deploy import compose_file
from orchestrator.deploy.image import DOCKERFILE
from orchestrator.deploy.orchestrating import job_from
from orchestrator.input import load_scenario
from orchestrator.world.build import build_cell
from tests.helpers import ROOT, cli
from tests.orchestrator.deploy.odd_cell import RELAYS, UES, write_odd_cell


def as_compose_reads(text):
    """With nothing set in the environment."""
    variable = r"\$(?:(\$)|\{\w+:-([^}]*)\}|\{?\w+\}?)"
    return yaml.safe_load(re.sub(variable, lambda found: found[1] or found[2] or "", text))


def printed(*args):
    return as_compose_reads(cli("compose", *args, check=True).stdout)


def job_in(file):
    environment = file["services"]["orchestrator"]["environment"]
    return job_from({key: "" if value is None else str(value) for key, value in environment.items()})


def test_the_committed_files_are_what_the_program_writes():
    done = cli("compose", cwd=ROOT)
    assert (done.stdout, done.stderr) == ((ROOT / "docker-compose.yml").read_text(), "")
    assert (ROOT / "Dockerfile").read_text() == DOCKERFILE


def test_every_ue_can_reach_every_relay_and_each_agent_mounts_only_its_key():
    file = as_compose_reads((ROOT / "docker-compose.yml").read_text())
    services = file["services"]
    members = {
        network: {name for name, service in services.items() if network in service["networks"]}
        for network in file["networks"]
    }
    relays, ues = load_scenario().relay_ids(), load_scenario().ue_ids()
    assert members == {"control": set(services), "x2": set(relays), "air": {*relays, *ues}}
    assert [name for name, service in services.items() if "build" in service] == ["orchestrator"]
    del services["orchestrator"]
    assert all(service["volumes"] == [f"{name}:/keys:ro"] for name, service in services.items())


def test_options_reach_the_orchestrator():
    settings = ["layout.relays=2", "network.loss=0.1"]
    file = printed("--seed", 5, *(f"--set={setting}" for setting in settings))
    job = job_in(file)
    assert (job.seed, job.scenario.settings()) == (5, load_scenario(None, settings).settings())
    assert len(file["services"]) == 19
    assert file["services"]["orchestrator"]["build"]["context"] == str(ROOT)


def test_a_result_can_be_repeated_in_containers(tmp_path):
    cli("run", "--engine=inprocess", "--seed=4", "--no-report", "--out", tmp_path, check=True)
    job = job_in(printed(tmp_path / "result.json"))
    assert (job.seed, job.scenario.settings()) == (4, load_scenario().settings())


def test_any_name_survives_as_text(tmp_path):
    ues = [*UES, "node no", "node-no-2", "Orchestrator", "~", "null", "a", "A", "0x1F", "*cell", "localhost"]
    folder = tmp_path / 'a: $b "é"'
    text = cli("compose", write_odd_cell(folder, ues=ues), check=True).stdout
    assert text.isascii()
    file = as_compose_reads(text)
    orchestrator = file["services"].pop("orchestrator")

    assert sorted(service["command"][1] for service in file["services"].values()) == sorted(RELAYS + ues)
    assert all(re.fullmatch("(?!x-)[a-z][a-z0-9-]{1,40}", name) for name in file["services"])
    assert set(file["volumes"]) == set(file["services"])
    scenario = tomllib.loads(orchestrator["environment"]["D2D_SCENARIO"])
    assert [flow["tx"] for flow in scenario["flows"]] == ues
    gains = {"source": str(folder / "my gains$.csv"), "target": scenario["channel"]["gains"]}
    assert {"type": "bind", "read_only": True, **gains} in orchestrator["volumes"]


def test_selinux_lets_the_orchestrator_in_and_relabels_nothing():
    text = (ROOT / "docker-compose.yml").read_text()
    for name, service in as_compose_reads(text)["services"].items():
        assert "no-new-privileges:true" in service["security_opt"]
        assert ("label:disable" in service["security_opt"]) == (name == "orchestrator")
    assert not re.search(r'[:,][zZ]"', text)


def test_the_entry_point_loads_no_numpy_before_it_can_limit_its_threads():
    program = "import sys, orchestrator.deploy.entry; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.parametrize("name", ["g.npy", "g.npz", "g.MAT"])
def test_an_array_of_gains_is_mounted_and_a_flow_needs_no_relay(tmp_path, name):
    gain_db = np.full((3, 3, 2), -80.0)
    np.save(tmp_path / "g.npy", gain_db)
    np.savez(tmp_path / "g.npz", gain_db=gain_db)
    savemat(tmp_path / "g.MAT", {"gain_db": gain_db}, appendmat=False)
    (tmp_path / "cell.toml").write_text(
        f'channel = {{gains = "{name}", axes = ["tx", "rx", "rb"], tx = ["ue", "r1", "r2"], '
        'rx = ["r1", "r2", "enb"]}\ncell = {enb = "enb", relays = ["r1", "r2"]}\nflows = [{tx = "ue"}]'
    )
    services = printed(tmp_path / "cell.toml")["services"]
    assert set(services) == {"orchestrator", "r1", "r2", "ue"}
    mount = {"type": "bind", "source": str(tmp_path / name), "target": f"/gains/{name}", "read_only": True}
    assert mount in services["orchestrator"]["volumes"]
    inside = tomllib.loads(services["orchestrator"]["environment"]["D2D_SCENARIO"])
    outside = tomllib.loads((tmp_path / "cell.toml").read_text())
    assert inside == outside | {"channel": outside["channel"] | {"gains": mount["target"]}}


def test_a_bad_gains_file_is_found_before_any_container_starts(tmp_path):
    scenario = write_odd_cell(tmp_path)
    (tmp_path / "my gains$.csv").unlink()
    done = cli("compose", scenario)
    assert (done.returncode, done.stdout) == (2, "")
    assert "my gains$.csv" in done.stderr


@pytest.mark.parametrize(
    ("settings", "code", "advice"),
    [
        ([], 0, "--out DIR"),
        (["layout.cellular_per_relay=400"], 2, "one Docker network takes 1,000"),
    ],
)
def test_what_docker_would_refuse_is_said(tmp_path, settings, code, advice):
    done = cli("compose", *(f"--set={setting}" for setting in settings), cwd=tmp_path)
    assert done.returncode == code
    assert advice in done.stderr


def test_out_writes_all_that_the_dockerfile_copies_and_can_be_repeated(tmp_path):
    for seed in (1, 2):
        file = Path(cli("compose", "--seed", seed, "--out", tmp_path, check=True).stdout.strip())
    project = as_compose_reads(file.read_text())
    assert job_in(project).seed == 2
    context = tmp_path / project["services"]["orchestrator"]["build"]["context"]
    copied = re.findall(r"^COPY (\S+)", (context / "Dockerfile").read_text(), re.MULTILINE)
    assert {path.name for path in context.iterdir()} == {"Dockerfile", *copied}


def test_out_keeps_somebody_elses_compose_file(tmp_path):
    file = tmp_path / "docker-compose.yml"
    file.write_text("services: {}")
    assert cli("compose", "--out", tmp_path).returncode == 2
    assert file.read_text() == "services: {}"


def test_scripted_events_reach_the_orchestrator():
    path = ROOT / "examples/living-cell.toml"
    scenario = job_in(printed(path, "--algorithm", "online")).scenario
    assert len(scenario.events) == 2
    assert scenario.settings() == load_scenario(path).settings()


def test_code_that_is_not_installed_is_refused_without_being_run(tmp_path):
    (tmp_path / "mine.py").write_text("open('ran', 'w')")
    recorded = {"format": 1, "settings": {}, "seed": 0, "algorithm": "mine.py:ALGORITHM"}
    (tmp_path / "result.json").write_text(json.dumps(recorded))
    for argument in ("--algorithm=mine.py:ALGORITHM", "result.json"):
        done = cli("compose", argument, cwd=tmp_path)
        assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
        assert "image does not hold" in done.stderr
    assert not (tmp_path / "ran").exists()


def test_a_cells_warnings_are_said_once_and_stay_out_of_the_file():
    arguments = ROOT / "examples/small-cell/scenario.toml", "--set=time.duration_ms=200"
    (warning,) = build_cell(load_scenario(arguments[0], ["time.duration_ms=200"]), 0).warnings
    done = cli("compose", *arguments, check=True)
    assert done.stderr == f"Warning: {warning}\n"
    assert warning not in done.stdout


@pytest.mark.parametrize(
    ("cellular", "limit", "is_said"), [(81, 1024, False), (82, 1024, True), (82, 2048, False)]
)
def test_a_cell_too_large_for_the_neighbour_table_is_warned_of(
    tmp_path, monkeypatch, cellular, limit, is_said
):
    """3 relays with 85 UEs each: 2·258 + 2·255 + 3·2 = 1,032 entries."""
    (tmp_path / "limit").write_text(f"{limit}\n")
    monkeypatch.setattr(compose_file, "NEIGHBOUR_LIMIT", tmp_path / "limit")
    warning = compose_file.neighbour_warning(load_scenario(None, [f"layout.cellular_per_relay={cellular}"]))
    assert (bool(warning), "need 1,032 entries" in warning) == (is_said, is_said)


def test_a_preset_reaches_the_orchestrator_by_option_or_by_variable():
    real = load_scenario(None, ["preset=real"]).settings()
    assert job_in(printed("--preset=real")).scenario.settings() == real != load_scenario().settings()
    committed = (ROOT / "docker-compose.yml").read_text().replace("${D2D_PRESET:-}", "real")
    assert job_in(as_compose_reads(committed)).scenario.settings() == real


def test_a_packet_trace_is_mounted_and_a_bad_one_is_found_before_any_container_starts(tmp_path):
    trace = tmp_path / "packets.csv"
    trace.write_text("flow,time_ms,bytes\nd2d-5,50,300\n")
    settings = "time.duration_ms=100", "traffic.d2d.model=trace", f"traffic.d2d.file={trace}"
    flags = [f"--set={setting}" for setting in settings]
    orchestrator = printed(*flags)["services"]["orchestrator"]
    target = tomllib.loads(orchestrator["environment"]["D2D_SCENARIO"])["traffic"]["d2d"]["file"]
    assert {"type": "bind", "source": str(trace), "target": target, "read_only": True} in orchestrator[
        "volumes"
    ]

    trace.write_text("flow,time_ms,bytes\nnobody,50,300\n")
    done = cli("compose", *flags)
    assert (done.returncode, done.stdout, "packets.csv, line 2" in done.stderr) == (2, "", True)
