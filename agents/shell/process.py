"""One agent's life as a process: hello, configuration, ready, a report for each measurement, tally, stop."""

import os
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
from agents.shell.control_line import ControlLine, ReleasedError
from agents.shell.dial import PeerError
from agents.shell.keeper import Keeper
from agents.shell.log import Log, LogStyle
from agents.shell.priority import never_preempt, yield_to_sockets
from agents.shell.pump import Pump
from agents.shell.switchboard import Switchboard
from protocol.addresses import ANY_LOOPBACK_PORT, Address
from protocol.control import Collect, Directory, Heartbeat, Hello, Measurement, Membership, Ready, Stop, Tally
from protocol.descriptors import raise_descriptor_limit
from protocol.keys import Keys
from protocol.links import Context, Hub

_LONGEST_CHECK_S = 2.0  # between looks at the control link during a round
_LONGEST_HANDSHAKE_S = 1.0
_UNWATCHED_MS = 100


@dataclass(frozen=True)
class Post:
    """Who an agent is and where it stands."""

    name: str
    role: str
    orchestrator: Address
    wait_s: float
    log_style: LogStyle = field(default_factory=LogStyle)
    token: int = 0  # tells a launcher's own agents from any others on the machine
    keys: Keys | None = None
    bind: Address = ANY_LOOPBACK_PORT  # the rest is for a relay
    cell_host: str = ""  # its name for its UEs; empty for the address that it binds
    x2_host: str = ""  # its name for the other relays; empty for the same as cell_host
    own_code: str = ""  # the one algorithm that it may run without that being installed
    shares_cores: bool = False  # with the whole swarm


def run_agent(post: Post, pulse: Callable[[float], None] | None = None) -> None:
    """Raises PeerError if the agent cannot see the run through, and OSError if a relay cannot bind.

    In a run in time it calls `pulse` with `network.lost_after_s`, several times within that span.
    """
    log = Log(post.name, post.log_style)
    raise_descriptor_limit()  # a relay has a connection for each UE
    if post.shares_cores:
        never_preempt()
    context: Context = zmq.Context()
    with ExitStack() as stack:
        stack.callback(context.destroy, linger=0)
        hub = (
            stack.enter_context(closing(Hub(context, post.bind, post.keys))) if post.role == "relay" else None
        )
        control = ControlLine(context, post.token, post.keys, log)
        if post.shares_cores:
            yield_to_sockets()
        control.connect(post.orchestrator, post.wait_s)
        control.send(_hello(post, hub))
        with suppress(ReleasedError):
            _take_part(post, control, partial(Switchboard, context, hub, post.keys, log), pulse, log)


def _hello(post: Post, hub: Hub | None) -> Hello:
    if hub is None:
        return Hello(post.role, os.getpid(), "", "")
    cell = Address(post.cell_host or hub.address.host, hub.address.port)
    return Hello(post.role, os.getpid(), str(cell), str(Address(post.x2_host or cell.host, cell.port)))


def _take_part(
    post: Post,
    control: ControlLine,
    make_switchboard: Callable[[float], Switchboard],
    pulse: Callable[[float], None] | None,
    log: Log,
) -> None:
    configuration = control.expect(Configuration)
    network, node = configuration.network, None
    switchboard = make_switchboard(min(_LONGEST_HANDSHAKE_S, network.heartbeat_s))

    def speak() -> None:
        if node:
            switchboard.broadcast(node.sign_of_life(switchboard.connected))
        control.send(Heartbeat())

    def beat() -> None:
        if pulse and configuration.timing.in_time:
            pulse(network.lost_after_s)

    with closing(Keeper(network.heartbeat_s, speak, beat)) as keeper:
        node = keeper.during(partial(_made_node, post), configuration)  # a plug-in may be slow to import
        _join(node, control, switchboard, post.wait_s)
        control.send(Ready())
        log.info("ready", role=post.role, pid=os.getpid())
        _serve(node, Pump(node, switchboard, keeper), switchboard, control, log)
        log.info("done", rounds=node.endpoint.round + 1, iterations=node.endpoint.iteration)
        control.send(Tally(node.counts()))
        with suppress(PeerError):  # ZeroMQ drops an unread Stop when the orchestrator hangs up behind it
            control.expect(Stop)


def _made_node(post: Post, configuration: Configuration) -> Node:
    name = configuration.algorithm
    if is_reference(name) and is_reference(post.own_code) and parts(name) == parts(post.own_code):
        configuration = replace(configuration, algorithm=post.own_code)
    try:
        return make_node(post.name, configuration)
    except UnknownAlgorithmError:
        mend = "Name this host's copy with --algorithm." if is_reference(name) else "Install it here too."
        raise PeerError(f"{post.name} has no algorithm {name!r}. {mend}") from None


def _join(node: Node, control: ControlLine, switchboard: Switchboard, wait_s: float) -> None:
    """Take the first membership, and reach the relays in it."""
    relays = node.configuration.relays
    node.members.unreachable = {relay for relay in relays if not switchboard.has_key_of(relay)}
    node.join(control.expect(Membership))
    switchboard.note_addresses(control.expect(Directory).addresses)
    switchboard.reach(
        [relay for relay in relays if relay in node.members.names], wait_s, lambda: control.poll(0)
    )


def _serve(node: Node, pump: Pump, switchboard: Switchboard, control: ControlLine, log: Log) -> None:
    """Between rounds it goes on answering peers, whose round may not be over."""
    # On a sound network nobody needs a UE that is done, so it can first wait for the next round alone.
    is_unneeded = isinstance(node, UeNode) and not (node.network.loss or node.network.delay_s)
    order = None
    while True:
        order = control.receive(_UNWATCHED_MS) if order and is_unneeded else None
        if not order:
            wait_ms = 0 if switchboard.held else pump.wait_ms(monotonic() + _LONGEST_CHECK_S)
            order = control.poll(wait_ms, switchboard.sockets)
        match order:
            case Measurement() as measurement:
                _play_round(node, pump, control, measurement)
                control.send(report := node.report())
                for peer in report.given_up:
                    log.warning("went on without a peer that was silent for network.lost_after_s", peer=peer)
            case Membership() as membership:
                node.join(membership)
            case Directory(addresses):
                switchboard.note_addresses(addresses)
            case Collect():
                return
            case _:
                pump.catch_up()


def _play_round(node: Node, pump: Pump, control: ControlLine, measurement: Measurement) -> None:
    next_heartbeat_s = monotonic() + node.network.heartbeat_s
    pump.begin(measurement)
    while True:
        pump.run(min(next_heartbeat_s, monotonic() + _LONGEST_CHECK_S))
        if node.done:
            return
        control.poll(0)
        if monotonic() >= next_heartbeat_s:
            next_heartbeat_s = monotonic() + node.network.heartbeat_s
            control.send(Heartbeat())
