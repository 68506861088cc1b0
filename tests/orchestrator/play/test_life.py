"""Nodes that stop and start by script, and processes that really die."""

import csv
import json
import os
import signal
from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest

import orchestrator
from agents.shell.supervisor import MOST_RESTARTS
from tests.helpers import ROOT, cli, free_port, is_running, wait_until

DRAFT = f"{ROOT}/examples/draft-plugin/d2d_draft.py:ALGORITHM"
SMALL = {"layout.relays": 2, "layout.cellular_per_relay": 1, "layout.d2d_per_relay": 1}
QUICK = {"paper.max_iterations": 2, "joint.max_iterations": 2}


def events(node, *times_ms, first=0):
    actions = ("stop", "start")
    return [
        {"at_ms": at_ms, "node": node, "action": actions[k % 2]} for k, at_ms in enumerate(times_ms, first)
    ]


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def run(out, algorithm=DRAFT, engine="inprocess", seed=0, **settings):
    settings = SMALL | QUICK | {key.replace("__", "."): value for key, value in settings.items()}
    return orchestrator.run(
        algorithm=algorithm, engine=engine, seed=seed, out=out, report=False, settings=settings
    )


def served_by(out):
    """For each round, its start and which relays grant each flow."""
    relays = defaultdict(lambda: defaultdict(set))
    for row in rows(out / "allocation.csv"):
        relays[row["round"]][row["flow"]].add(row["relay"])
    return {float(row["start_ms"]): dict(relays[row["round"]]) for row in rows(out / "rounds.csv")}


@pytest.mark.parametrize("algorithm", ["paper", "joint", DRAFT])
def test_a_scripted_stop_is_found_out_and_healed_alike_in_both_engines(algorithm, tmp_path):
    settings = {"time__duration_ms": 700, "mobility__handover_db": 0, "layout__relay_distance_m": 2000}
    settings |= {
        "events": events("relay-1", 100, 300) + events("cue-0", 50, 55),
        "network__lost_after_s": 1000,
    }
    alone, swarm = (run(tmp_path / e, algorithm, e, **settings) for e in ("inprocess", "swarm"))
    for name in ("allocation.csv", "rounds.csv"):
        assert (tmp_path / "swarm" / name).read_text() == (tmp_path / "inprocess" / name).read_text()
    assert (swarm.timeline, swarm.status == "degraded") == (alone.timeline, False)
    moves = [(event.node, event.relay) for event in swarm.timeline.events if event.action == "handover"]
    assert moves == [(ue, relay) for relay in ("relay-0", "relay-1") for ue in ("cue-2", "d2d-3")]
    last = list(served_by(tmp_path / "swarm").values())[-1]
    assert last == {"cue-0": {"relay-0"}, "d2d-1": {"relay-0"}, "cue-2": {"relay-1"}, "d2d-3": {"relay-1"}}


def test_silence_is_charged_once_and_without_a_margin_a_ue_stays_where_it_fled(tmp_path):
    run(tmp_path, time__duration_ms=600, events=events("relay-1", 100, 300), signalling__timeout_ms=70)
    latencies_ms = [float(row["landed_ms"]) - float(row["start_ms"]) for row in rows(tmp_path / "rounds.csv")]
    assert [latency_ms >= 70 for latency_ms in latencies_ms].count(True) == 1
    assert max(latencies_ms) < 80
    assert set().union(*list(served_by(tmp_path).values())[-1].values()) == {"relay-0"}


def test_a_ue_that_arrives_attaches_by_counted_messages_and_is_served_from_the_next_round(tmp_path):
    result = run(tmp_path, time__duration_ms=300, events=events("d2d-3", 100, first=1))
    assert min(start_ms for start_ms, flows in served_by(tmp_path).items() if "d2d-3" in flows) in range(
        110, 121
    )
    counted = {(row.link, row.type, row.messages) for row in result.messages if row.phase == "attach"}
    assert counted == {("uplink", "attach", 1), ("downlink", "accept", 1)}


def test_service_returns_after_every_relay_was_down(tmp_path):
    run(tmp_path, time__duration_ms=500, events=events("relay-0", 100, 300) + events("relay-1", 100, 300))
    served = served_by(tmp_path)
    assert not any(flows for start_ms, flows in served.items() if 100 <= start_ms < 300)
    assert len(list(served.values())[-1]) == 4


def test_no_ue_flaps_between_relays_that_are_about_as_good(tmp_path):
    """Two relays in one place with no shadowing, one RB, heavy CSI error and no margin."""
    alike = {"layout__relay_distance_m": 0, "channel__ue_relay_shadowing_db": 0, "radio__resource_blocks": 1}
    noisy = {"signalling__csi_error_db": 3, "mobility__handover_db": 0, "channel__relay_enb_shadowing_db": 0}
    result = run(tmp_path, time__duration_ms=4000, time__period_ms=20, **alike, **noisy)
    times_ms = [[e.at_ms for e in result.timeline.events if e.node == ue] for ue in result.flow_ids]
    gaps_ms = [later - earlier for own in times_ms for earlier, later in pairwise(own)]
    assert len(gaps_ms) >= 2
    assert np.min(gaps_ms) >= 990


def edited_draft(folder, place, code):
    source = (ROOT / "examples/draft-plugin/d2d_draft.py").read_text()
    (folder / "edited.py").write_text("import os, time\n" + source.replace(place, f"{code}\n    {place}"))
    return f"{folder}/edited.py:ALGORITHM"


@pytest.mark.parametrize(
    ("duration_ms", "moves"), [(400, 2), (210, 0)], ids=["in mid-run", "in the last round"]
)
def test_the_ues_of_a_relay_that_dies_in_mid_round_turn_to_another_at_once(tmp_path, duration_ms, moves):
    dying = edited_draft(
        tmp_path, "holder = np.full", "if (relay.index, relay.round) == (1, 20): os._exit(1)"
    )
    settings = {"layout__relay_distance_m": 500, "network__lost_after_s": 2, "time__duration_ms": duration_ms}
    result = run(tmp_path, dying, "swarm", **settings)
    assert [event.action for event in result.timeline.events] == ["stop", *["handover"] * moves, "start"]
    assert result.status == "converged"
    assert 250 < float(rows(tmp_path / "rounds.csv")[20]["landed_ms"]) < 260  # one timeout, not two


def test_a_relay_that_computes_for_long_is_not_given_up_by_a_newcomer(tmp_path):
    slow = edited_draft(tmp_path, "holder = np.full", "time.sleep(4 * (relay.round == 1))")
    settings = {"layout__relays": 1, "network__lost_after_s": 2, "time__duration_ms": 30}
    result = run(tmp_path, slow, "swarm", events=events("d2d-1", 10, first=1), **settings)
    assert result.ue_power_w.any(axis=1).all()
    assert max(float(row["landed_ms"]) for row in rows(tmp_path / "rounds.csv")) < 50


def test_loss_cannot_turn_a_stop_before_the_first_message_into_a_death(tmp_path):
    settings = {"layout__relays": 1, "network__loss": 0.6, "network__lost_after_s": 4, "time__duration_ms": 5}
    for seed in range(3):
        assert (
            run(tmp_path, DRAFT, "swarm", seed, events=events("cue-0", 0), **settings).status == "converged"
        )


class Living:
    """A long run of real processes, which the test ends once it has seen enough."""

    def __init__(self, start, out, *command):
        settings = SMALL | QUICK | {"time.duration_ms": 1e6, "network.lost_after_s": 2, "network.delay_ms": 1}
        self.out = out
        options = (f"--set={key}={value}" for key, value in settings.items())
        self.process = start(*command, "--out", out, "--no-report", *options)

    def pid(self, name):
        return next(a["pid"] for a in json.loads((self.out / "agents.json").read_text()) if a["id"] == name)

    def await_rounds(self, count=5):
        wanted = len(rows(self.out / "rounds.csv")) + count
        wait_until(lambda: len(rows(self.out / "rounds.csv")) >= wanted)

    def await_return(self, name, old_pid):
        wait_until(lambda: self.pid(name) != old_pid)
        self.await_rounds()
        self.await_service()

    def await_service(self):
        """Until every flow has had a grant in a round that is yet to be written."""
        written = len(rows(self.out / "rounds.csv"))

        def served():
            grants = rows(self.out / "allocation.csv")
            return {row["flow"] for row in grants if row["mode"] and int(row["round"]) > written}

        wait_until(lambda: len(served()) == 4)

    def end(self):
        family = [child.pid for child in self.process.children(recursive=True)]
        os.killpg(self.process.pid, signal.SIGINT)
        assert "Traceback" not in self.process.communicate()[1]
        assert not any(map(is_running, family))
        result = json.loads((self.out / "result.json").read_text())
        story = [(e["node"], e["action"]) for e in result["timeline"]["events"] if e["action"] != "handover"]
        return result, story


@pytest.mark.parametrize(
    ("victim", "blow", "flag"),
    [
        ("relay-1", signal.SIGKILL, "--start-method=fork"),
        ("relay-1", signal.SIGKILL, "--sockets=tcp"),
        ("d2d-1", signal.SIGKILL, "--start-method=spawn"),
        ("relay-0", signal.SIGSTOP, "--start-method=fork"),
    ],
)
def test_a_dead_or_hung_process_comes_back_under_its_id(start, tmp_path, victim, blow, flag):
    living = Living(start, tmp_path, "run", flag)
    living.await_rounds()
    os.kill(old_pid := living.pid(victim), blow)
    living.await_return(victim, old_pid)
    assert not is_running(old_pid)
    result, story = living.end()
    assert story == [(victim, "stop"), (victim, "start")]
    assert not any(agent["lost"] for agent in result["agents"])


def test_a_run_that_outlives_a_death_exits_with_0(start, tmp_path):
    settings = SMALL | QUICK | {"time.duration_ms": 1500, "network.lost_after_s": 2, "network.delay_ms": 2}
    process = start(
        "run", "--json", "--out", tmp_path, "--no-report", *(f"--set={k}={v}" for k, v in settings.items())
    )
    wait_until((tmp_path / "rounds.csv").exists)
    os.kill(json.loads((tmp_path / "agents.json").read_text())[0]["pid"], signal.SIGKILL)
    events = json.loads(process.communicate()[0])["timeline"]["events"]
    assert process.returncode == 0
    assert [event["action"] for event in events if event["node"] == "relay-0"] == ["stop", "start"]


def test_a_process_that_dies_in_every_life_is_given_up(tmp_path):
    doomed = edited_draft(tmp_path, "gain = ue.", "if ue.name == 'cue-0': os._exit(1)")
    settings = {"time__duration_ms": 600, "network__lost_after_s": 1, "layout__relays": 1}
    result = run(tmp_path, doomed, "swarm", **settings)
    actions = [event.action for event in result.timeline.events if event.node == "cue-0"]
    assert (result.status, actions) == ("degraded", ["stop", "start"] * MOST_RESTARTS + ["stop"])


def test_an_agent_restarted_by_hand_rejoins_and_a_living_one_cannot_be_replaced(start, tmp_path):
    cli(
        "keys",
        "--out",
        tmp_path / "keys",
        *(f"--set={key}={value}" for key, value in SMALL.items()),
        check=True,
    )
    keys, control = ("--keys", tmp_path / "keys"), f"127.0.0.1:{free_port()}"
    living = Living(start, tmp_path / "out", "orchestrate", *keys, "--bind", control)

    def agent(name):
        return start("relay" if "relay" in name else "ue", name, *keys, "--orchestrator", control)

    agents = {name: agent(name) for name in ("relay-0", "relay-1", "cue-0", "d2d-1", "cue-2", "d2d-3")}
    living.await_rounds()
    assert "running already" in agent("cue-0").communicate()[1]

    agents["relay-1"].suspend()
    agent("relay-1")
    living.await_return("relay-1", agents["relay-1"].pid)
    agents["relay-1"].resume()
    assert "went on without it" in agents["relay-1"].communicate()[1]
    living.await_service()
    _, story = living.end()
    assert story == [("relay-1", "stop"), ("relay-1", "start")]
