"""An agent's sockets: a line to the orchestrator, a line to each relay, and for a relay its hub."""

import contextlib
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar

import zmq

from agents.round.configuration import CONTROL_MESSAGES
from agents.shell.log import Log
from protocol.addresses import Address
from protocol.codec import Codec, framed
from protocol.control import ORCHESTRATOR, Dismissal, Refusal, Stop
from protocol.keys import Keys
from protocol.links import Arrival, Context, Hub, Line, Socket, readable
from protocol.network import Parcel
from protocol.schema import Message

M = TypeVar("M", bound=Message)

_RETRY_MS = 250
_QUIET_S = 3.0
_FIRST_REDIAL_S, _LAST_REDIAL_S = 1.0, 8.0  # longer each time, so that a slow handshake gets through too
_PING_MS = 1000
_PING_TIMEOUT_MS = 6000
_MOST_HELD = 4096


class PeerError(RuntimeError):
    """A peer that this agent cannot go on without never came, refused it, or went away."""


class DismissedError(PeerError):
    """The run has gone on without this process. A new one may take its place."""


def dial(
    line: Line,
    peer: str,
    address: Address,
    wait_s: float,
    log: Log,
    check: Callable[[], object] = lambda: None,
) -> None:
    """Connect, or raise PeerError after `wait_s`. `check` runs between tries, and may raise.

    It dials again and again: libzmq gives up for good after a refused handshake, and a name may move.
    """
    started_s = time.monotonic()
    redial_s, pause_s = started_s, _FIRST_REDIAL_S
    resolved, announced = False, not log.tells_of_waits
    while True:
        if time.monotonic() >= redial_s:
            with contextlib.suppress(OSError):
                line.connect(address)
                resolved = True
                redial_s, pause_s = time.monotonic() + pause_s, min(2 * pause_s, _LAST_REDIAL_S)
        if line.is_up(_RETRY_MS):
            return
        check()
        waited_s = time.monotonic() - started_s
        if waited_s >= wait_s:
            mend = (
                "Check that it runs there, and that both sides use the same keys, or none."
                if resolved
                else f"The name {address.host!r} does not resolve."
            )
            raise PeerError(f"{log.agent} gave up on {peer} at {address} after {wait_s:g} s. {mend}")
        if not announced and waited_s >= min(_QUIET_S, wait_s / 2):
            announced = True
            log.warning(f"waiting for {peer} at {address}, for at most {wait_s:g} s")


class ReleasedError(Exception):
    """No fault: the run is over, perhaps early, and its result is written."""


class ControlLine:
    """The link to the orchestrator. An agent does not outlive it."""

    def __init__(self, context: Context, keys: Keys | None, log: Log) -> None:
        self._line = Line(context, ORCHESTRATOR, keys)
        self._codec = Codec(log.agent, 0, CONTROL_MESSAGES)
        self._log = log

    def connect(self, address: Address, wait_s: float) -> None:
        socket = self._line.socket
        if not address.is_loopback:  # a host can vanish without closing its connections
            socket.heartbeat_ivl, socket.heartbeat_timeout = _PING_MS, _PING_TIMEOUT_MS
        dial(self._line, ORCHESTRATOR, address, wait_s, self._log)
        self._hang_ups = socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        if not self._line.is_up(0):  # it hung up before the monitor could see that
            raise self._lost()

    def send(self, message: Message) -> None:
        self._line.send(self._codec.encode(message))

    def expect(self, kind: type[M]) -> M:
        while not isinstance(message := self.poll(_PING_TIMEOUT_MS), kind):
            pass
        return message

    def poll(self, timeout_ms: int, others: Sequence[Socket] = ()) -> Message | None:
        """The orchestrator's next message, unless the time is up or one of the `others` has one first.

        Raises ReleasedError once the run is over, and PeerError once the orchestrator is gone.
        """
        ready = readable([self._line.socket, self._hang_ups, *others], timeout_ms)
        gone = self._hang_ups in ready
        if not gone and self._line.socket not in ready:
            return None
        message = self.receive(0)
        if gone and not message:
            raise self._lost()
        return message

    def receive(self, timeout_ms: int) -> Message | None:
        """Cheaper than `poll`, and blind to a hang-up."""
        arrival = self._line.receive(timeout_ms)
        envelope = self._codec.decode(arrival[0]) if arrival else None
        message, agent = envelope.message if envelope else None, self._log.agent
        if isinstance(message, Stop):
            raise ReleasedError
        if isinstance(message, Refusal):
            raise PeerError(f"The orchestrator refused {agent}: {message.reason}")
        if isinstance(message, Dismissal):
            raise DismissedError(
                f"{agent} was silent for too long, and the run went on without it. "
                "If it was only busy, raise network.lost_after_s."
            )
        return message

    def _lost(self) -> PeerError:
        return PeerError(f"{self._log.agent} lost the orchestrator.")


class PeerSockets:
    """A line to each relay that the agent talks to, and for a relay its hub."""

    def __init__(
        self, context: Context, hub: Hub | None, keys: Keys | None, log: Log, handshake_s: float
    ) -> None:
        self._context, self._hub, self._keys, self._log = context, hub, keys, log
        self._handshake_ms = round(1000 * handshake_s)
        self._addresses: dict[str, Address] = {}
        self._lines: dict[str, Line] = {}
        self._inlets: list[Hub | Line] = [hub] if hub else []  # a relay's lines are for sending only
        self.routes: dict[str, bytes] = {}  # on the hub
        self.held: deque[Arrival] = deque()  # read while the agent computed, and not yet handed over

    @property
    def sockets(self) -> list[Socket]:
        return [inlet.socket for inlet in self._inlets]

    @property
    def connected(self) -> set[str]:
        """For a relay, also the relays that it has not dialled yet."""
        return {*self._addresses, *self.routes} if self._hub else {*self._lines}

    def has_key_of(self, peer: str) -> bool:
        return not self._keys or peer in self._keys.roster

    def note_addresses(self, addresses: Mapping[str, str]) -> None:
        """A relay that comes back may listen elsewhere."""
        for relay, address in addresses.items():
            if self.has_key_of(relay):
                self._addresses[relay] = Address.of_endpoint(address)
            if relay in self._lines:
                self._connect(relay, self._lines[relay])

    def reach(self, relays: Iterable[str], wait_s: float, check: Callable[[], object]) -> None:
        """The relays that the agent cannot begin without. Any other is dialled when first needed."""
        for relay in relays:
            if not self.has_key_of(relay):
                raise PeerError(f"{self._log.agent} has no key of {relay}. Make the keys for this scenario.")
            dial(self._new_line(relay), relay, self._addresses[relay], wait_s, self._log, check)

    def receive(self, timeout_ms: int) -> Arrival | None:
        """Mostly everything arrives at one socket, and then the hot path is a blocking read with no poll."""
        if self.held:
            return self.held.popleft()
        if len(self._inlets) == 1:
            return self._inlets[0].receive(timeout_ms)
        ready = readable(self.sockets, timeout_ms)
        return next((inlet.receive(0) for inlet in self._inlets if inlet.socket in ready), None)

    def send(self, parcels: list[Parcel]) -> None:
        for peer, frame in framed(parcels):
            if peer in self._addresses:
                if line := self._lines.get(peer) or self._connect(peer, self._new_line(peer)):
                    line.send(frame)
            elif self._hub and peer in self.routes:
                self._hub.send(self.routes[peer], frame)

    def broadcast(self, data: bytes) -> None:
        """To all that are connected, and to any newcomer whose first message is still unread."""
        self.send([(peer, data) for peer in self.connected])
        if self._hub:
            while len(self.held) < _MOST_HELD and (arrival := self._hub.receive(0)):
                self.held.append(arrival)
            for route in {route for _, route, _ in self.held if route} - {*self.routes.values()}:
                self._hub.send(route, data)

    def _new_line(self, relay: str) -> Line:
        line = self._lines[relay] = Line(self._context, relay, self._keys)
        if not self._hub:
            self._inlets.append(line)
        return line

    def _connect(self, relay: str, line: Line) -> Line | None:
        """The relay may be dead, so this waits only a little. What cannot leave yet is repeated later."""
        try:
            line.connect(self._addresses[relay])
        except OSError:  # its name is looked up again with the next message
            self._lines.pop(relay).close()
            self._inlets = [inlet for inlet in self._inlets if inlet is not line]
            return None
        line.is_up(self._handshake_ms)
        return line
