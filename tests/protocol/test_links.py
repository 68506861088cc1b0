"""Real sockets on this machine."""

import sys
from contextlib import closing

import pytest
import zmq

from orchestrator.play.swarm.socket_folder import socket_folder
from protocol.addresses import ANY_LOOPBACK_PORT, unused_address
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


@pytest.fixture(params=["tcp", "unix"])
def hub(context, request):
    with socket_folder() as folder:
        address = unused_address(str(folder)) if request.param == "unix" else ANY_LOOPBACK_PORT
        with closing(Hub(context, address, HUB)) as hub:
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
            data, route, proven_sender = hub.receive(LONG_MS)
            assert (data, proven_sender) == (b"question", keys.id)
            hub.send(route, b"answer")
            assert line.receive(LONG_MS) == (b"answer", b"", None)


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


def test_with_keys_no_frame_passes_for_a_route(hub, context):
    with closing(line_to(hub, context, ALICE)) as alice, closing(line_to(hub, context, BOB)) as bob:
        bob.send(b"one")
        _, route_of_bob, _ = hub.receive(LONG_MS)
        alice.socket.send_multipart([b"two", route_of_bob, b"three"])
        alice.send(b"four")
        frames, routes, senders = zip(hub.receive(LONG_MS), hub.receive(LONG_MS), strict=True)
    assert (frames, senders) == ((b"", b"four"), ("alice", "alice"))
    assert routes[0] == routes[1] != route_of_bob


@pytest.mark.parametrize(
    "frames",
    [[b""], [bytes(5)], [b"a", b"b"], [b"a", b"", b"c"], [b"a", b"hello"], [b"a", bytes(5)]],
    ids=repr,
)
@pytest.mark.parametrize("routing_id", [None, b"its own"])
def test_without_keys_an_odd_message_does_not_harm_the_next(context, frames, routing_id):
    with (
        closing(Hub(context, ANY_LOOPBACK_PORT, None)) as hub,
        closing(Line(context, "hub", None)) as odd,
        closing(Line(context, "hub", None)) as sound,
    ):
        if routing_id:
            odd.socket.routing_id = routing_id
        for line in (odd, sound):
            line.connect(hub.address)
            assert line.is_up(LONG_MS)
        odd.socket.send_multipart(frames)
        assert hub.socket.poll(LONG_MS)
        sound.send(b"question")
        routes = {}
        while b"question" not in routes:
            data, route, _ = hub.receive(LONG_MS) or (None, None, None)
            routes[data] = route
        hub.send(routes[b"question"], b"answer")
        assert sound.receive(LONG_MS) == (b"answer", b"", None)


def test_a_taken_port_is_an_os_error(context):
    with closing(Hub(context, ANY_LOOPBACK_PORT, None)) as hub, pytest.raises(OSError, match="in use"):
        Hub(context, hub.address, HUB)


def test_keys_need_neither_asyncio_nor_tornado(context, monkeypatch):
    """A plain install on Windows has no event loop that can wait for a ZeroMQ socket."""
    for module in ("asyncio", "tornado", "zmq.auth.thread"):
        monkeypatch.setitem(sys.modules, module, None)
    with closing(Hub(context, ANY_LOOPBACK_PORT, HUB)) as hub, closing(line_to(hub, context, ALICE)) as line:
        assert line.is_up(LONG_MS)
