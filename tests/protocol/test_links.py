"""Real sockets on loopback."""

from contextlib import closing

import pytest
import zmq

from protocol.addresses import ANY_LOOPBACK_PORT
from protocol.keys import Keys, make_keys
from protocol.links import Hub, Line

LONG_MS = 30_000
HUB, ALICE, BOB, STRANGER = make_keys(
    {"hub": ["alice", "bob"], "alice": ["hub"], "bob": ["hub"], "stranger": ["hub"]}
)


@pytest.fixture
def context():
    context = zmq.Context()
    yield context
    context.destroy(linger=0)


@pytest.fixture
def hub(context):
    with closing(Hub(context, ANY_LOOPBACK_PORT, HUB)) as hub:
        yield hub


def line_to(hub, context, keys):
    line = Line(context, "hub", keys)
    events = line.socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED)
    line.socket.connect(str(hub.address))
    assert events.poll(LONG_MS)
    line.socket.disable_monitor()
    events.close()
    return line


def test_each_arrival_names_the_key_that_it_came_by_and_replies_find_their_way(hub, context):
    for keys in (ALICE, BOB):
        with closing(line_to(hub, context, keys)) as line:
            assert line.is_up(LONG_MS)
            line.send(b"question")
            arrival = hub.receive(LONG_MS)
            assert (arrival.data, arrival.proven_sender) == (b"question", keys.id)
            hub.send(arrival.route, b"answer")
            assert line.receive(LONG_MS).data == b"answer"


@pytest.mark.parametrize(
    "keys",
    [STRANGER, None, Keys("alice", ALICE.secret_key, {"hub": HUB.roster["bob"]})],
    ids=["not on the roster", "no key", "expects another hub"],
)
def test_a_connection_without_the_right_keys_carries_nothing(hub, context, keys):
    with closing(line_to(hub, context, keys)) as line:
        line.send(b"let me in")
        assert hub.receive(300) is None
        assert not line.is_up(0)


def test_messages_that_leave_together_arrive_one_by_one_under_their_senders_name(hub, context):
    with closing(line_to(hub, context, ALICE)) as alice, closing(line_to(hub, context, BOB)) as bob:
        for data, more in [(b"one", True), (b"", True), (b"three", False)]:
            alice.send(data, more)
        first = hub.receive(LONG_MS)
        bob.send(b"four")
        arrivals = [first] + [hub.receive(LONG_MS) for _ in range(3)]
    assert [arrival.data for arrival in arrivals] == [b"one", b"", b"three", b"four"]
    assert [arrival.proven_sender for arrival in arrivals] == ["alice"] * 3 + ["bob"]
    assert [arrival.route == first.route for arrival in arrivals] == [True] * 3 + [False]


def test_a_taken_port_is_an_os_error(hub, context):
    with pytest.raises(OSError, match="in use"):
        Hub(context, hub.address, None)
