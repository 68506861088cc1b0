"""Real processes on loopback, with nothing going wrong but the network."""

import csv
import json
import resource
import subprocess
import sys
from collections import Counter

import pytest

import orchestrator
from orchestrator.play.swarm import capacity
from tests.helpers import cli, grants_of, is_running, outside_file, simulated

SMALL = {"relays": 2, "cellular_per_relay": 2, "d2d_per_relay": 1}


def sets(**sections):
    return [f"--set={name}.{key}={value}" for name, keys in sections.items() for key, value in keys.items()]


def needed(rows):
    return [row for row in rows if row.link != "control" and row.phase != "recovery"]


@pytest.mark.parametrize("algorithm", ["paper", "joint"])
def test_27_processes_give_the_grants_and_the_counts_of_the_inprocess_engine(algorithm):
    swarm, alone = orchestrator.run(algorithm=algorithm, seed=7), simulated(algorithm, 7)
    assert len({agent.pid for agent in swarm.agents}) == 27
    assert not any(is_running(agent.pid) for agent in swarm.agents)
    assert grants_of(swarm) == grants_of(alone)
    assert needed(swarm.messages) == needed(alone.messages)
    total = sum(row.messages for row in needed(swarm.messages))
    assert sum(a.sent for a in swarm.agents) == sum(a.received for a in swarm.agents) == total


def test_the_orchestrator_only_seeds_starts_and_collects():
    result = orchestrator.run(settings={f"layout.{key}": value for key, value in SMALL.items()})
    control = {row.type: row.messages for row in result.messages if row.link == "control"}
    control.pop("heartbeat", None)
    once_each = dict.fromkeys(("hello", "membership", "directory", "ready", "collect", "tally"), 8)
    for kind in ("configuration", "measurement", "report"):
        once_each |= {f"ue_{kind}": 6, f"relay_{kind}": 2}
    assert control == once_each


@pytest.mark.parametrize("flag", ["--start-method=spawn", "--sockets=tcp"])
def test_spawned_processes_and_tcp_give_the_same_grants(flag):
    done = cli("run", "--json", flag, "--algorithm", "joint", *sets(layout=SMALL))
    assert grants_of(json.loads(done.stdout)) == grants_of(simulated("joint", layout=SMALL))


@pytest.mark.parametrize("algorithm", ["paper", "joint"])
def test_twenty_percent_loss_gives_the_lossless_grants_with_repeats_counted_apart(algorithm, tmp_path):
    limit = {algorithm: {"max_iterations": 12}}
    lossy = sets(network={"loss": 0.2, "delay_ms": 1}, **limit)
    done = cli("run", "--algorithm", algorithm, "--json", "--no-report", "--out", tmp_path, *lossy)
    lossless = simulated(algorithm, **limit)
    assert grants_of(json.loads(done.stdout)) == grants_of(lossless)
    sent = Counter()
    for row in csv.DictReader((tmp_path / "messages.csv").read_text().splitlines()):
        sent[row["type"]] += int(row["messages"])
    assert sent["psi"] == sum(row.messages for row in lossless.messages if row.type == "psi")
    assert sent["repeat"] > 0.1 * sent["psi"]


@pytest.mark.parametrize("algorithm", ["paper", "joint"])
def test_an_independent_checker_finds_no_fault_on_measured_gains(algorithm, tmp_path):
    scenario = outside_file("data/grenoble/cell/scenario.toml")
    assert cli("run", scenario, "--algorithm", algorithm, "--out", tmp_path, "--no-report").returncode == 0
    check = [sys.executable, outside_file("check_result.py"), scenario, tmp_path / "result.json"]
    assert subprocess.run(check, check=False).returncode == 0


def test_a_swarm_too_big_for_memory_is_refused_with_the_way_out(monkeypatch):
    monkeypatch.setattr(capacity, "available_bytes", lambda: 10**8)
    with pytest.raises(orchestrator.InputError, match=r"27 processes needs.*--engine inprocess"):
        orchestrator.run()
    assert orchestrator.run(engine="inprocess").sum_rate_bps > 0


IN_TIME, LOGS = (
    ["--set=time.duration_ms=20"],
    ["--preset=real", "--set=traffic.model=voice", "--set=link.log=true"],
)


@pytest.mark.parametrize(
    ("spare", "settings", "code"),
    [(24, IN_TIME, 0), (26, IN_TIME + LOGS, 0), (24, IN_TIME + LOGS, 2), (13, [], 2)],
)
def test_the_descriptors_that_it_asks_for_are_enough(spare, settings, code, tmp_path):
    """24 is what 1,000 agents leave of the usual limit."""
    limit = 27 + spare
    done = cli(
        "run",
        *settings,
        "--out",
        tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (limit, limit)),
    )
    assert done.returncode == code, done.stderr
    assert ("ulimit -n" in done.stderr) == bool(code)
