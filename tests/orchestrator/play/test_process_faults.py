"""Real processes, killed and stopped in the middle of a run."""

import errno
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import closing, nullcontext
from pathlib import Path

import psutil
import pytest
import zmq

import orchestrator
from orchestrator.play.swarm import assembly
from orchestrator.play.swarm.launcher import Launcher
from orchestrator.play.swarm.socket_folder import socket_folder
from protocol.addresses import Address
from protocol.links import Line
from tests.helpers import grants_of, is_running, lost_in, simulated, wait_until

SMALL = {"cellular_per_relay": 2, "d2d_per_relay": 1}


class Run:
    """A run that a delay keeps going for long enough to be disturbed."""

    def __init__(self, start, out, algorithm="paper", delay_ms=20, lost_after_s=3, flags=(), **options):
        settings = [f"layout.{key}={value}" for key, value in SMALL.items()]
        settings += [f"network.delay_ms={delay_ms}", f"network.lost_after_s={lost_after_s}"]
        settings += ["paper.max_iterations=20", "paper.stable_iterations=15", "joint.stable_iterations=8"]
        self.out = out
        flags = *flags, "--no-report", *(f"--set={s}" for s in settings)
        self.process = start("run", "--algorithm", algorithm, "--out", out, *flags, **options)
        wait_until((out / "agents.json").exists)
        self.pids = {agent["id"]: agent["pid"] for agent in json.loads((out / "agents.json").read_text())}
        self.family = [child.pid for child in self.process.children(recursive=True)]

    def finish(self, code):
        self.stdout, self.stderr = self.process.communicate()
        assert self.process.returncode == code, self.stderr
        assert "Traceback" not in self.stderr
        assert not any(map(is_running, self.family))
        return json.loads((self.out / "result.json").read_text()) if code in (0, 3) else None


def served(result):
    return {flow["id"] for flow in result["flows"] if flow["grants"]}


@pytest.mark.parametrize(
    ("algorithm", "victim", "blow"),
    [
        ("paper", "cue-0", signal.SIGKILL),
        ("joint", "d2d-5", signal.SIGSTOP),
        ("paper", "relay-2", signal.SIGSTOP),
        ("joint", "relay-1", signal.SIGKILL),
    ],
)
def test_the_others_finish_without_a_lost_agent(start, tmp_path, algorithm, victim, blow):
    run = Run(start, tmp_path, algorithm)
    time.sleep(0.1)
    os.kill(run.pids[victim], blow)
    result = run.finish(3)
    assert (result["status"], lost_in(result), result["violations"]) == ("degraded", [victim], [])
    assert served(result) == {
        flow["id"] for flow in result["flows"] if victim not in (flow["id"], flow["relay"])
    }
    assert f"Lost: {victim}." in run.stdout


def test_when_every_agent_dies_the_result_is_still_written(start, tmp_path):
    run = Run(start, tmp_path, delay_ms=1000, lost_after_s=1)
    for pid in run.pids.values():
        os.kill(pid, signal.SIGKILL)
    result = run.finish(3)
    assert (lost_in(result), served(result)) == (list(run.pids), set())


def test_a_machine_that_stands_still_past_the_deadline_loses_nobody(start, tmp_path):
    run = Run(start, tmp_path)
    os.killpg(run.process.pid, signal.SIGSTOP)
    time.sleep(4)
    os.killpg(run.process.pid, signal.SIGCONT)
    calm = simulated(layout=SMALL, paper={"max_iterations": 20, "stable_iterations": 15})
    assert grants_of(run.finish(0)) == grants_of(calm)


def test_when_the_orchestrator_is_killed_every_process_exits(start, tmp_path):
    run = Run(start, tmp_path, delay_ms=5000)
    os.kill(run.pids["cue-1"], signal.SIGSTOP)
    run.process.kill()
    wait_until(lambda: not any(map(is_running, run.family)), timeout_s=10)
    assert not (tmp_path / "result.json").exists()


def test_ctrl_c_leaves_no_process_and_no_port_and_all_were_on_loopback(start, tmp_path):
    run = Run(start, tmp_path, delay_ms=5000, flags=["--sockets=tcp"])
    sockets = [c for pid in (run.process.pid, *run.family) for c in psutil.Process(pid).net_connections()]
    listening = {c.laddr for c in sockets if c.status == psutil.CONN_LISTEN}
    assert [address.ip for address in listening] == ["127.0.0.1"] * 4
    os.killpg(run.process.pid, signal.SIGINT)
    run.finish(130)
    assert not listening & {c.laddr for c in psutil.net_connections() if c.status == psutil.CONN_LISTEN}
    assert [path.name for path in tmp_path.iterdir()] == ["agents.json"]


def sockets_of(run):
    family = [psutil.Process(pid) for pid in (run.process.pid, *run.family)]
    assert not any(process.net_connections("inet") for process in family)
    return {Path(c.laddr) for process in family for c in process.net_connections("unix") if c.laddr}


@pytest.mark.parametrize(
    ("send", "blow"),
    [
        (os.killpg, signal.SIGINT),
        (os.killpg, signal.SIGTERM),
        (os.killpg, signal.SIGHUP),
        (os.kill, signal.SIGKILL),
    ],
)
def test_by_default_a_swarm_opens_no_port_and_leaves_no_socket(start, tmp_path, send, blow):
    run = Run(start, tmp_path, delay_ms=5000)
    (folder,) = {path.parent for path in sockets_of(run)}
    send(run.process.pid, blow)
    run.process.communicate()  # it returns once nobody holds the pipes
    assert not folder.exists()


def test_the_next_run_clears_up_after_a_swarm_killed_whole_and_spares_a_living_one(start, tmp_path):
    killed, living = (Run(start, tmp_path / name, delay_ms=5000) for name in ("killed", "living"))
    left, in_use = sockets_of(killed), sockets_of(living)
    os.killpg(killed.process.pid, signal.SIGKILL)
    killed.process.communicate()
    with socket_folder():
        assert not any(path.parent.exists() for path in left)
        assert all(path.exists() for path in in_use)


@pytest.mark.parametrize("name", ["long" * 25, "missing/folder"])
def test_a_tmpdir_that_cannot_hold_a_socket_is_passed_over(tmp_path, monkeypatch, name):
    (tmp_path / ("long" * 25)).mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / name))
    with socket_folder() as folder:
        assert folder.parent == Path("/tmp")
    assert [path.name for path in tmp_path.rglob("*")] == ["long" * 25]


def test_without_unix_sockets_a_swarm_takes_tcp(monkeypatch):
    monkeypatch.setattr(assembly, "socket_folder", nullcontext)
    result = orchestrator.run(settings={f"layout.{key}": value for key, value in SMALL.items()})
    assert grants_of(result) == grants_of(simulated(layout=SMALL))


CONNECT_AS = """
import os, socket, sys
os.setuid(int(sys.argv[1]))
print(*{socket.socket(socket.AF_UNIX).connect_ex(path) for path in sys.argv[2:]})
"""


@pytest.mark.skipif(os.getuid() != 0, reason="only root can become another user")
def test_another_user_cannot_connect_to_the_unix_sockets(start, tmp_path):
    paths = sockets_of(Run(start, tmp_path, delay_ms=5000, umask=0))
    assert len(paths) == 4
    for uid, error in ((0, 0), (65534, errno.EACCES)):
        assert int(subprocess.check_output([sys.executable, "-c", CONNECT_AS, str(uid), *paths])) == error


def test_on_tcp_nobody_gets_in_without_the_runs_keys(start, tmp_path):
    run = Run(start, tmp_path, delay_ms=5000, flags=["--sockets=tcp"])
    sockets = [c for pid in (run.process.pid, *run.family) for c in psutil.Process(pid).net_connections()]
    listening = [Address(*c.laddr) for c in sockets if c.status == psutil.CONN_LISTEN]
    assert len(listening) == 4
    with zmq.Context() as context:
        for address in listening:
            with closing(Line(context, "anyone", None)) as line:
                line.connect(address)
                assert not line.is_up(200)


@pytest.mark.skipif(sys.platform != "linux", reason="each thread has its own priority")
def test_an_agent_yields_to_its_sockets_and_the_users_process_keeps_its_priority(start, tmp_path):
    run, usual = Run(start, tmp_path, delay_ms=5000), os.nice(0)
    threads = [thread.id for thread in psutil.Process(run.pids["cue-1"]).threads()]
    niceness = {thread: os.getpriority(os.PRIO_PROCESS, thread) for thread in threads}
    assert niceness[run.pids["cue-1"]] == min(usual + 2, 19)
    assert usual in niceness.values()
    assert os.getpriority(os.PRIO_PROCESS, run.process.pid) == usual
    assert os.sched_getscheduler(run.process.pid) == os.sched_getscheduler(0)


def test_ctrl_c_while_starting_leaves_nothing(start):
    process = start("run", "--set", "network.delay_ms=5000")
    family = wait_until(lambda: process.children(recursive=True))
    os.killpg(process.pid, signal.SIGINT)
    assert process.communicate() == ("", "")  # it returns once nobody holds the pipes
    assert process.returncode == 130
    assert not any(is_running(child.pid) for child in family)


def test_two_runs_at_once_do_not_mix(start):
    processes = [start("run", "--json", "--seed", seed) for seed in (1, 2)]
    for seed, process in zip((1, 2), processes, strict=True):
        result = json.loads(process.communicate()[0])
        assert grants_of(result) == grants_of(simulated(seed=seed))
        assert not any(is_running(agent["pid"]) for agent in result["agents"])


def test_a_failed_start_is_one_error_and_leaves_nothing(monkeypatch):
    launch, pids = Launcher.launch, {}

    def launch_and_lose_one(launcher, *args, **options):
        launch(launcher, *args, **options)
        pids.update(launcher._pids)
        os.kill(pids["relay-1"], signal.SIGKILL)

    monkeypatch.setattr(Launcher, "launch", launch_and_lose_one)
    with pytest.raises(orchestrator.SwarmError, match="relay-1 died before the swarm was up"):
        orchestrator.run()
    assert len(pids) == 27
    assert not any(map(psutil.pid_exists, pids.values()))
