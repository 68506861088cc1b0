"""One agent's life as a process: hello, configuration, ready, a report for each measurement, tally, stop."""

import os
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from time import monotonic

import zmq

from agents.algorithms.catalog import UnknownAlgorithmError
from agents.algorithms.own_code import is_reference, parts
from agents.node.node import Node
from agents.node.roles import UeNode, make_node
from agents.round.configuration import Configuration
from agents.shell.connections import ControlLine, PeerError, PeerSockets, ReleasedError
from agents.shell.event_loop import EventLoop, KeepAlive
from agents.shell.log import Log, LogStyle
from protocol.addresses import ANY_LOOPBACK_PORT, Address
from protocol.control import Collect, Directory, Heartbeat, Hello, Measurement, Membership, Ready, Stop, Tally
from protocol.descriptors import raise_descriptor_limit
from protocol.keys import Keys
from protocol.links import Context, Hub

_LONGEST_CHECK_S = 2.0  # between looks at the control link during a round
_LONGEST_HANDSHAKE_S = 1.0
_UNWATCHED_MS = 100
_NICENESS = 2


@dataclass(frozen=True)
class AgentSetup:
    """Who an agent is and where it stands."""

    name: str
    role: str
    orchestrator: Address
    wait_s: float
    log_style: LogStyle = field(default_factory=LogStyle)
    keys: Keys | None = None
    bind: Address = ANY_LOOPBACK_PORT  # the rest is for a relay
    cell_host: str = ""  # its name for its UEs; empty for the address that it binds
    x2_host: str = ""  # its name for the other relays; empty for the same as cell_host
    own_code: str = ""  # the one algorithm that it may run without that being installed
    in_nursery: bool = False  # one of many that the orchestrator has started on this machine


def run_agent(setup: AgentSetup, pulse: Callable[[float], None] | None = None) -> None:
    """Raises PeerError if the agent cannot see the run through, and OSError if a relay cannot bind.

    In a run in time it calls `pulse` with `network.lost_after_s`, several times within that span.
    """
    log = Log(setup.name, setup.log_style, tells_of_waits=not setup.in_nursery)
    raise_descriptor_limit()  # a relay has a connection for each UE
    if setup.in_nursery:
        _never_preempt()
    context: Context = zmq.Context()
    with ExitStack() as stack:
        stack.callback(context.destroy, linger=0)
        hub = (
            stack.enter_context(closing(Hub(context, setup.bind, setup.keys)))
            if setup.role == "relay"
            else None
        )
        control = ControlLine(context, setup.keys, log)
        if setup.in_nursery:
            _yield_to_sockets()
        control.connect(setup.orchestrator, setup.wait_s)
        control.send(_hello(setup, hub))
        with suppress(ReleasedError):
            _take_part(setup, control, partial(PeerSockets, context, hub, setup.keys, log), pulse, log)


def _hello(setup: AgentSetup, hub: Hub | None) -> Hello:
    if hub is None:
        return Hello(setup.role, os.getpid(), "", "")
    cell = Address(setup.cell_host or hub.address.host, hub.address.port)
    return Hello(setup.role, os.getpid(), str(cell), str(Address(setup.x2_host or cell.host, cell.port)))


def _take_part(
    setup: AgentSetup,
    control: ControlLine,
    make_peers: Callable[[float], PeerSockets],
    pulse: Callable[[float], None] | None,
    log: Log,
) -> None:
    configuration = control.expect(Configuration)
    network, node = configuration.network, None
    peers = make_peers(min(_LONGEST_HANDSHAKE_S, network.heartbeat_s))

    def speak() -> None:
        if node:
            peers.broadcast(node.sign_of_life(peers.connected))
        control.send(Heartbeat())

    def beat() -> None:
        if pulse and configuration.timing.in_time:
            pulse(network.lost_after_s)

    with closing(KeepAlive(network.heartbeat_s, speak, beat)) as keep_alive:
        node = keep_alive.during(partial(_made_node, setup), configuration)  # a plug-in may be slow to import
        _join(node, control, peers, setup.wait_s)
        control.send(Ready())
        log.info("ready", role=setup.role, pid=os.getpid())
        _serve(node, EventLoop(node, peers, keep_alive), peers, control, log)
        log.info("done", rounds=node.endpoint.round + 1, iterations=node.endpoint.iteration)
        control.send(Tally(node.counts()))
        with suppress(PeerError):  # ZeroMQ drops an unread Stop when the orchestrator hangs up behind it
            control.expect(Stop)


def _made_node(setup: AgentSetup, configuration: Configuration) -> Node:
    name = configuration.algorithm
    if is_reference(name) and is_reference(setup.own_code) and parts(name) == parts(setup.own_code):
        configuration = replace(configuration, algorithm=setup.own_code)
    try:
        return make_node(setup.name, configuration)
    except UnknownAlgorithmError:
        mend = "Name this host's copy with --algorithm." if is_reference(name) else "Install it here too."
        raise PeerError(f"{setup.name} has no algorithm {name!r}. {mend}") from None


def _join(node: Node, control: ControlLine, peers: PeerSockets, wait_s: float) -> None:
    """Take the first membership, and reach the relays in it."""
    relays = node.configuration.relays
    node.members.unreachable = {relay for relay in relays if not peers.has_key_of(relay)}
    node.join(control.expect(Membership))
    peers.note_addresses(control.expect(Directory).addresses)
    peers.reach([relay for relay in relays if relay in node.members.names], wait_s, lambda: control.poll(0))


def _serve(node: Node, loop: EventLoop, peers: PeerSockets, control: ControlLine, log: Log) -> None:
    """Between rounds it goes on answering peers, whose round may not be over."""
    # On a sound network nobody needs a UE that is done, so it can first wait for the next round alone.
    is_unneeded = isinstance(node, UeNode) and not (node.network.loss or node.network.delay_s)
    order = None
    while True:
        order = control.receive(_UNWATCHED_MS) if order and is_unneeded else None
        if not order:
            wait_ms = 0 if peers.held else loop.wait_ms(monotonic() + _LONGEST_CHECK_S)
            order = control.poll(wait_ms, peers.sockets)
        match order:
            case Measurement() as measurement:
                _play_round(node, loop, control, measurement)
                control.send(report := node.report())
                for peer in report.given_up:
                    log.warning("went on without a peer that was silent for network.lost_after_s", peer=peer)
            case Membership() as membership:
                node.join(membership)
            case Directory(addresses):
                peers.note_addresses(addresses)
            case Collect():
                return
            case _:
                loop.catch_up()


def _play_round(node: Node, loop: EventLoop, control: ControlLine, measurement: Measurement) -> None:
    next_heartbeat_s = monotonic() + node.network.heartbeat_s
    loop.begin(measurement)
    while True:
        loop.run(min(next_heartbeat_s, monotonic() + _LONGEST_CHECK_S))
        if node.done:
            return
        control.poll(0)
        if monotonic() >= next_heartbeat_s:
            next_heartbeat_s = monotonic() + node.network.heartbeat_s
            control.send(Heartbeat())


def _never_preempt() -> None:
    """This thread, and all that it starts, then wait for their turn when they wake.

    Where a swarm shares a few cores, waking a thread is dearer than what it then does.
    """
    with suppress(OSError):  # musl refuses both calls, and the swarm only runs a little more slowly
        if sys.platform == "linux" and os.sched_getscheduler(0) == os.SCHED_OTHER:
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def _yield_to_sockets() -> None:
    """Put this thread behind ZeroMQ's, which must have started. It then finds more messages when it wakes."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.nice(_NICENESS)
