"""An agent's sockets to its peers: a line to each relay that it talks to, and for a relay its hub."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping

from agents.shell.dial import PeerError, dial
from agents.shell.log import Log
from protocol.addresses import Address
from protocol.codec import framed
from protocol.keys import Keys
from protocol.links import Arrival, Context, Hub, Line, Socket, readable
from protocol.network import Parcel

_MOST_HELD = 4096


class Switchboard:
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
