"""A keyed swarm on loopback, with a stranger and a dishonest member trying to change its run."""

import json
from contextlib import closing

import msgpack
import numpy as np
import pytest
import zmq

from agents.round.configuration import CONTROL_MESSAGES
from protocol.codec import MAX_MESSAGE_BYTES, Codec
from protocol.control import ORCHESTRATOR, Hello, Ready
from protocol.keys import Keys, load_keys
from protocol.links import Line
from protocol.messages import SHARED_MESSAGES, Psi
from tests.helpers import cli, free_port, grants_of, simulated, wait_until

LAYOUT = {"relays": 1, "cellular_per_relay": 2, "d2d_per_relay": 0}
SETTINGS = [f"--set=layout.{key}={value}" for key, value in LAYOUT.items()]


@pytest.fixture
def context():
    context = zmq.Context()
    yield context
    context.destroy(linger=0)


def connected(context, peer, keys, port):
    line = Line(context, peer, keys)
    line.socket.connect(f"tcp://127.0.0.1:{port}")
    return line


def test_they_change_nothing_and_their_messages_are_counted(start, tmp_path, context):
    assert cli("keys", "--out", tmp_path / "keys", *SETTINGS).returncode == 0
    control, cell = free_port(), free_port()
    common = ("--keys", tmp_path / "keys", "--orchestrator", f"127.0.0.1:{control}")
    orchestrator = start(
        "orchestrate",
        *common[:2],
        "--bind",
        common[3],
        "--json",
        "--out",
        tmp_path / "out",
        "--no-report",
        *SETTINGS,
    )
    agents = [
        start("relay", "relay-0", *common, "--bind", f"127.0.0.1:{cell}"),
        start("ue", "cue-1", *common),
    ]

    member = load_keys(tmp_path / "keys", "cue-1")
    stranger = Keys("cue-0", zmq.curve_keypair()[1].decode(), member.roster)
    as_cue_0 = Codec("cue-0", 0, CONTROL_MESSAGES)
    psi = Codec("cue-0", 0, SHARED_MESSAGES, {"cue-0": 1}, N=13, L=1).encode(Psi(np.full(13, 1e9)), seq=2)
    attacks = {
        (ORCHESTRATOR, control): [as_cue_0.encode(Hello("ue", 1, "", "")), as_cue_0.encode(Ready()), b"\xc1"],
        ("relay-0", cell): [psi, b"\xc1", msgpack.packb([1]), bytes(MAX_MESSAGE_BYTES + 1)],
    }
    for (peer, port), frames in attacks.items():
        inside, outside = (connected(context, peer, keys, port) for keys in (member, stranger))
        wait_until(lambda line=inside: line.is_up(100))
        with closing(outside):
            for frame in frames:
                inside.send(frame)
                outside.send(frame)
        inside.socket.close(linger=-1)
    context.term()  # returns once the last frame has left, which for the large one takes longer than the run

    agents.append(start("ue", "cue-0", *common))
    result = json.loads(orchestrator.communicate()[0])
    assert [process.wait() for process in (orchestrator, *agents)] == [0] * 4
    assert grants_of(result) == grants_of(simulated(layout=LAYOUT))
    assert result["dropped_by_orchestrator"] == {"impostor": 2, "malformed": 1}
    assert result["agents"][0]["dropped"] == {"stale": 1, "malformed": 1, "wrong-version": 1, "oversized": 1}
