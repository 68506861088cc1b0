"""The Compose files, built and run for real."""

import json
import os
import re
import shlex
import shutil
import subprocess
from datetime import datetime
from ipaddress import ip_address
from pathlib import Path

import pytest

from orchestrator.deploy.names import service_names
from orchestrator.input import load_scenario
from tests.helpers import ROOT, cli
from tests.orchestrator.deploy.docker_project import Project, compose_command, docker, legacy_command
from tests.orchestrator.deploy.odd_cell import write_odd_cell
from tests.orchestrator.deploy.stand_in import base_image

pytestmark = [pytest.mark.compose, pytest.mark.timeout(1800)]

OWNER = (os.getuid(), os.getgid()) if os.getuid() else (4321, 8765)
SLOW = "network.delay_ms=100 network.lost_after_s=5"
RELAYS = ["relay-0", "relay-1", "relay-2"]
SMALL = ["--set=layout.cellular_per_relay=1", "--set=layout.d2d_per_relay=0"]  # three relays and three UEs
LIVING = "mobility.handover_db=3 network.lost_after_s=4 time.duration_ms={}"
TOTALS = "processes sent"  # in the summary's last lines


def give_to_owner(folder):
    for path in (folder, *folder.rglob("*")):
        os.chown(path, *OWNER)


def flows_of_run(source, *args):
    """From the same source as the image, outside any container."""
    return json.loads(cli("run", "--json", *args, cwd=source, check=True).stdout)["flows"]


@pytest.fixture(scope="module")
def base():
    compose_command()
    return base_image()


@pytest.fixture(scope="module")
def clone(base, tmp_path_factory):
    """The tracked files, in a folder that only its owner can enter. Its tests share one set of containers."""
    folder = tmp_path_factory.mktemp("clone")
    tracked = subprocess.check_output(["git", "ls-files", "-z"], cwd=ROOT, text=True).split("\0")
    for name in filter(lambda name: (ROOT / name).is_file(), tracked):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
        (folder / name).chmod(0o600)
    give_to_owner(folder)
    with Project(folder, base) as project:
        yield project


@pytest.fixture(scope="module")
def small(base, tmp_path_factory):
    with Project(small_project(tmp_path_factory.mktemp("small")), base) as project:
        yield project


def small_project(folder):
    cli("compose", *SMALL, "--out", folder, check=True)
    give_to_owner(folder)
    return folder


def assert_has_summary(log, project, *options):
    for line in cli("run", "--engine=inprocess", *options, check=True).stdout.splitlines():
        assert "start-up" in line or line.strip() in log
    assert project.result()["flows"] == flows_of_run(ROOT, "--engine=inprocess", *options)


def after_the_agents(log):
    """What follows the last line that is not the orchestrator's."""
    lines = re.sub(r"\x1b\[[0-9;]*[mK]", "", log).splitlines()
    last = max(index for index, line in enumerate(lines) if line.strip() and "orchestrator" not in line)
    return "\n".join(lines[last + 1 :])


def test_plain_up_ends_with_the_grants_and_summary_of_run(clone):
    up = clone.compose("up")

    assert up.returncode == 0, up.stdout
    assert_has_summary(after_the_agents(up.stdout), clone)
    assert "waiting for the orchestrator" not in up.stdout
    assert "Pulling" not in up.stdout
    assert list(clone.exit_codes().values()) == [0] * 28
    results = clone.folder / "results"
    assert {(path.stat().st_uid, path.stat().st_gid) for path in (results, *results.iterdir())} == {OWNER}


def test_the_living_cell_heals_after_docker_kill_and_ctrl_c_leaves_its_result(clone):
    with clone.running("--env-file", "examples/living.env"):
        clone.await_log("floors met")
        relay = clone.id_of("relay-1")
        docker("kill", relay)
        clone.await_log("relay-1 stopped.")
        clone.await_service(24, ["relay-0", "relay-2"])
        docker("start", relay)
        clone.await_log("relay-1 started.")
        clone.await_service(24, RELAYS)

    assert clone.exit_codes()["orchestrator"] == 130
    result = clone.result()
    assert (result["algorithm"], result["status"], result["violations"]) == ("online", "interrupted", [])
    assert [action for node, action in clone.story() if node == "relay-1"][:2] == ["stop", "start"]
    assert (clone.folder / "results/report.html").exists()
    assert clone.compose("logs", "orchestrator").stdout.count(TOTALS) == 1


def test_exit_code_from_shows_the_summary_of_a_run_with_scripted_events(small):
    events = [{"at_ms": 100, "node": "relay-1", "action": "stop"}]
    settings = [
        "layout.attach=best",
        "time.duration_ms=400",
        "events=[{at_ms=100,node='relay-1',action='stop'}]",
    ]
    environment = {"D2D_ALGORITHM": "online", "D2D_SEED": "7", "D2D_SET": shlex.join(settings)}
    up = small.compose("up", "--exit-code-from", "orchestrator", **environment)

    assert up.returncode == 0, up.stdout
    options = (f"--set={setting}" for setting in settings)
    assert_has_summary(up.stdout, small, *SMALL, "--algorithm=online", "--seed=7", *options)
    assert small.result()["timeline"]["events"][:1] == events


def test_a_process_that_is_killed_or_stopped_is_restarted_and_the_run_exits_with_0(small):
    """A blow stalls the model's clock until it is noticed, and the delay keeps the run from ending first."""
    blows = [("relay-1", "KILL"), ("cue-0", "STOP"), ("relay-2", "STOP"), ("cue-1", "KILL")]
    with small.running(D2D_ALGORITHM="online", D2D_SET=LIVING.format(1500) + " network.delay_ms=15") as up:
        for service, blow in blows:
            small.signal_agent(service, blow)
            small.await_log(f"{service} started.")
        assert up.wait(300) == 0

    assert set(small.exit_codes().values()) == {0}
    assert small.story() == [(service, action) for service, _ in blows for action in ("stop", "start")]
    assert len(small.served()) == 3
    assert TOTALS in after_the_agents(small.log())


def test_containers_rejoin_from_other_addresses_and_after_a_pause_and_stop_leaves_a_result(small):
    with small.running(D2D_ALGORITHM="online", D2D_SET=LIVING.format(10**6)) as up:
        small.await_log("floors met")
        relays = set(small.served().values())
        before = addresses(small)
        pair = sorted(["relay-1", "cue-0"], key=lambda service: before[service]["air"], reverse=True)
        docker("kill", *map(small.id_of, pair))
        small.await_log("lost an agent", times=2)
        for service in pair:  # Docker hands out the lowest free address, or the next, so each gets a new one
            docker("start", small.id_of(service))
        small.await_log("came back")
        small.await_service(3, relays)
        assert addresses(small)["relay-1"]["air"] != before["relay-1"]["air"]

        docker("pause", small.id_of("relay-0"))
        small.await_log("relay-0 stopped.")
        docker("unpause", small.id_of("relay-0"))
        small.await_log("relay-0 started.")
        small.await_service(3, relays)
        assert small.compose("stop").returncode == 0
        up.wait(300)

    codes = small.exit_codes()
    assert codes.pop("orchestrator") == 130
    assert set(codes.values()) <= {143, 3}  # 137 would be one that sat out the grace period
    assert small.result()["status"] == "interrupted"
    for service in (*pair, "relay-0"):
        assert [action for node, action in small.story() if node == service][:2] == ["stop", "start"]


def addresses(project):
    """By service and network."""
    return {
        service: {
            name.rpartition("_")[2]: ip_address(network["IPAddress"])
            for name, network in container["NetworkSettings"]["Networks"].items()
        }
        for service, container in project.containers().items()
    }


def test_in_a_snapshot_a_killed_ue_is_not_restarted_and_degrades_the_run(small):
    with small.running(D2D_SET=SLOW) as up:
        small.signal_agent("cue-1", "KILL")
        up.wait(300)

    codes = small.exit_codes()
    assert {service: code for service, code in codes.items() if code} == {"orchestrator": 3, "cue-1": 137}
    assert_degraded(small.result(), "cue-1")


def test_a_relay_cut_off_x2_degrades_the_run(small):
    with small.running(D2D_SET=SLOW) as up:
        relay, x2 = small.id_of("relay-1"), f"{small.name}_x2"
        docker("network", "disconnect", x2, relay)
        up.wait(300)
    docker("network", "connect", "--alias", "relay-1_x2", x2, relay)

    assert small.exit_codes()["orchestrator"] == 3
    assert_degraded(small.result(), "relay-1")


def assert_degraded(result, lost):
    assert result["status"] == "degraded"
    assert [agent["id"] for agent in result["agents"] if agent["lost"]] == [lost]
    assert result["violations"] == []
    assert {flow["relay"] for flow in result["flows"] if flow["grants"]} >= {"relay-0", "relay-2"}


def test_nobody_is_root_or_exposed_and_no_agent_outlives_the_orchestrator(small):
    with small.running(D2D_SET="network.delay_ms=5000") as up:
        containers = small.containers()
        for service, container in containers.items():
            rows = [row.split() for row in docker("top", container["Id"], "-o", "pid,uid,comm").splitlines()]
            uids = [int(uid) for _, uid, command in rows[1:] if command.startswith("python")]
            assert uids == ([OWNER[0]] if service == "orchestrator" else [10001] * 2)
            assert not container["NetworkSettings"]["Ports"]
        networks = {name for each in containers.values() for name in each["NetworkSettings"]["Networks"]}
        assert docker("network", "inspect", "--format", "{{.Internal}}", *networks).split() == ["true"] * 3
        keys = docker("exec", containers["cue-2"]["Id"], "find", "/keys", "-type", "f", "-printf", "%p %m")
        assert keys == "/keys/cue-2/key.json 600"

        docker("kill", containers["orchestrator"]["Id"])
        up.wait(300)

    assert small.exit_codes() == dict.fromkeys(containers, 3) | {"orchestrator": 137}
    ends = {name: datetime.fromisoformat(c["State"]["FinishedAt"]) for name, c in small.containers().items()}
    assert (max(ends.values()) - ends["orchestrator"]).total_seconds() < 10


def test_compose_1_29_shows_the_result_last_passes_on_its_code_and_heals_a_living_cell(base, tmp_path):
    with Project(small_project(tmp_path), base, legacy_command()) as project:
        up = project.compose("up")
        assert up.returncode == 0, up.stdout
        assert_has_summary(after_the_agents(up.stdout), project, *SMALL)

        up = project.compose("up", "--exit-code-from", "orchestrator")
        assert (up.returncode, up.stdout.count(TOTALS)) == (0, 1), up.stdout

        with project.running("--env-file", ROOT / "examples/living.env"):
            project.await_log("floors met")
            docker("kill", project.id_of("relay-1"))
            project.await_log("relay-1 stopped.")
            docker("start", project.id_of("relay-1"))
            project.await_log("relay-1 started.")
        assert project.exit_codes()["orchestrator"] == 130
        assert project.result()["status"] == "interrupted"


def test_a_preset_and_a_packet_trace_give_the_result_of_run(base, tmp_path):
    trace = tmp_path / "packets.csv"
    rows = (f"cue-{ue},{time_ms},300\n" for ue in range(3) for time_ms in range(ue, 200, 15))
    trace.write_text("flow,time_ms,bytes\n" + "".join(rows))
    settings = "time.duration_ms=200", "traffic.model=trace", f"traffic.file={trace}"
    flags = *SMALL, "--algorithm=online", *(f"--set={setting}" for setting in settings)
    cli("compose", *flags, "--out", tmp_path, check=True)
    give_to_owner(tmp_path)
    with Project(tmp_path, base) as project:
        up = project.compose("up", "--exit-code-from", "orchestrator", D2D_PRESET="real")

        assert up.returncode == 0, up.stdout
        assert project.result()["flows"] == flows_of_run(ROOT, "--engine=inprocess", "--preset=real", *flags)


def test_discovery_gives_the_result_of_run_for_a_scheme_without_x2_of_its_own(base, tmp_path):
    settings = "time.duration_ms=200", "discovery.period_ms=40"
    flags = *SMALL, "--algorithm=split", *(f"--set={setting}" for setting in settings)
    cli("compose", *flags, "--out", tmp_path, check=True)
    give_to_owner(tmp_path)
    with Project(tmp_path, base) as project:
        up = project.compose("up", "--exit-code-from", "orchestrator")

        assert up.returncode == 0, up.stdout
        assert "Discovery found 3 of 3 flows" in up.stdout
        assert project.result()["flows"] == flows_of_run(ROOT, "--engine=inprocess", *flags)


def test_a_compose_file_of_version_0_1_runs_its_snapshot_on_this_image(base, tmp_path):
    shutil.copy(Path(__file__).parent / "format_1/docker-compose.yml", small_project(tmp_path))
    with Project(tmp_path, base) as project:
        up = project.compose("up")
        assert set(project.exit_codes().values()) == {0}, up.stdout
        assert_has_summary(up.stdout, project, *SMALL, "--set=layout.relays=2")


@pytest.fixture(scope="module")
def odd(base, tmp_path_factory):
    """A project from `compose --out`, for a user's own cell with awkward names and paths."""
    home = tmp_path_factory.mktemp("odd")
    scenario = write_odd_cell(home / 'my $HOME "céll"')
    cli("compose", scenario, "--out", home / "project", check=True)
    give_to_owner(home)
    with Project(home / "project", base) as project:
        yield project, scenario


def test_a_users_cell_runs_without_a_checkout_and_with_the_agents_first(odd):
    project, scenario = odd
    built = project.compose("build")
    assert built.returncode == 0, built.stdout
    agents = service_names(load_scenario(scenario)).values()

    for _ in range(2):  # the second time, the agents find the keys of the first
        for services in (agents, ["orchestrator"]):
            up = project.compose("up", "--detach", *services)
            assert up.returncode == 0, up.stdout
        assert set(project.exit_codes().values()) == {0}, project.compose("logs").stdout
    assert project.result()["flows"] == flows_of_run(project.folder / "image", scenario)
    assert Path(project.folder, "results/result.json").stat().st_uid == OWNER[0]


def test_a_car_comes_in_from_a_trace(base, tmp_path):
    scenario = shutil.copytree(ROOT / "examples/streets", tmp_path / "streets") / "scenario.toml"
    settings = "mobility.trace_start_s=17.9", "time.duration_ms=300", 'flows=[{tx="car-5"}, {tx="walker-0"}]'
    options = [scenario, "--algorithm=online", *(f"--set={each}" for each in settings)]
    cli("compose", *options, "--out", tmp_path / "project", check=True)
    give_to_owner(tmp_path)
    with Project(tmp_path / "project", base) as project:
        for command in (["build"], ["up", "--detach"]):
            done = project.compose(*command)
            assert done.returncode == 0, done.stdout
        assert set(project.exit_codes().values()) == {0}, project.compose("logs").stdout
        assert {"at_ms": 100, "node": "car-5", "action": "start"} in project.result()["timeline"]["events"]
        assert project.result()["flows"] == flows_of_run(project.folder / "image", *options)


def test_bad_input_is_said_once_and_nobody_waits(odd):
    project, _ = odd
    up = project.compose("up", D2D_ALGORITHM="papre", D2D_WAIT_S="100000")

    assert up.stdout.count("Error:") == 1
    assert "There is no algorithm" in up.stdout
    codes = project.exit_codes()
    assert codes.pop("orchestrator") == 2
    assert set(codes.values()) == {3}
    # When Compose stops everything, it can miss an agent that is just starting. That one waits its time.
    up = project.compose("up", "--exit-code-from", "orchestrator", D2D_SEED="one", D2D_WAIT_S="20")
    assert up.returncode == 2
