"""An agent's process: long computations, and an orchestrator that is not the right one at first."""

import errno
import json
import os
import sys
from contextlib import closing

import pytest
import zmq

from agents.shell.connections import PeerError
from agents.shell.process import AgentSetup, run_agent
from protocol.addresses import Address
from protocol.control import ORCHESTRATOR
from protocol.keys import Keys, load_keys
from protocol.links import Hub
from tests.helpers import ROOT, cli, free_port

CELL = ["--set=layout.relays=1", "--set=layout.cellular_per_relay=1", "--set=layout.d2d_per_relay=0"]
BUSY = "until = time.monotonic() + 5\n    while time.monotonic() < until:\n        time.sleep(0.001)"
HOLDING_THE_LOCK = "ctypes.PyDLL(None).sleep(5)"


def run_with(tmp_path, place, work):
    source = (ROOT / "examples/draft-plugin/d2d_draft.py").read_text()
    (tmp_path / "slow.py").write_text("import ctypes, time\n" + source.replace(place, f"{work}\n    {place}"))
    settings = (*CELL, "--set=layout.relays=2", "--set=network.lost_after_s=2")
    return cli("run", "--json", f"--algorithm={tmp_path}/slow.py:ALGORITHM", *settings)


@pytest.mark.parametrize("place", ["holder = np.full", "gain = ue."], ids=["relay", "ue"])
def test_an_agent_that_computes_past_the_deadline_in_one_step_is_not_lost(tmp_path, place):
    assert json.loads(run_with(tmp_path, place, BUSY).stdout)["status"] == "converged"


def test_where_work_cannot_be_told_from_a_stop_the_setting_is_named(tmp_path):
    done = run_with(tmp_path, "holder = np.full", HOLDING_THE_LOCK)
    assert (done.returncode, "network.lost_after_s = 2 s" in done.stderr) == (3, True)


def test_an_agent_that_was_refused_by_one_orchestrator_joins_the_next(tmp_path, start):
    cli("keys", *CELL, "--out", tmp_path, check=True)
    control, right = Address("127.0.0.1", free_port()), load_keys(tmp_path, ORCHESTRATOR)
    context = zmq.Context()
    with closing(Hub(context, control, Keys(ORCHESTRATOR, right.secret_key, {}))) as wrong:
        refusals = wrong.socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_FAILED_AUTH)
        for role, name in (("relay", "relay-0"), ("ue", "cue-0")):
            start(role, name, "--keys", tmp_path, "--orchestrator", control)
            refusals.recv_multipart()
    context.destroy(linger=0)
    assert cli("orchestrate", *CELL, "--keys", tmp_path, "--bind", control, "--wait", 40).returncode == 0


def test_a_system_that_refuses_to_tell_its_scheduler_is_no_obstacle(monkeypatch):
    def as_musl_does(_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(os, "sched_getscheduler", as_musl_does, raising=False)
    nobody = Address("127.0.0.1", free_port())
    monkeypatch.setattr(os, "nice", as_musl_does)
    with pytest.raises(PeerError, match="gave up on orchestrator"):
        run_agent(AgentSetup("cue-0", "ue", nobody, wait_s=0, in_nursery=True))


@pytest.mark.parametrize("in_nursery", [False, True])
def test_only_an_agent_that_a_person_started_says_that_it_waits(monkeypatch, capsys, in_nursery):
    monkeypatch.setattr(sys, "platform", "other")  # so that this process keeps its priority
    setup = AgentSetup("cue-0", "ue", Address("127.0.0.1", free_port()), wait_s=1.2, in_nursery=in_nursery)
    with pytest.raises(PeerError):
        run_agent(setup)
    assert ("waiting for orchestrator" in capsys.readouterr().err) != in_nursery
