"""The orchestrator's end of the control link: its socket, and which process speaks for each agent."""

from dataclasses import dataclass

import zmq

from agents.round.configuration import CONTROL_MESSAGES
from orchestrator.errors import InputError
from orchestrator.words import first_few
from protocol.addresses import Address
from protocol.codec import Codec
from protocol.control import ORCHESTRATOR, Counts, Dismissal, Hello, Refusal, Report
from protocol.keys import Keys
from protocol.links import Context, Hub
from protocol.schema import Message
from protocol.traffic import Traffic


class ControlHub:
    """Counts the messages of the control link in both directions."""

    def __init__(self, bind: Address, keys: Keys | None = None) -> None:
        self._context: Context = zmq.Context()
        try:
            self._hub = Hub(self._context, bind, keys)
        except OSError as error:
            self._context.destroy(linger=0)
            raise InputError(f"Cannot listen on {bind}: {error.strerror or error}. Choose another.") from None
        self.address = self._hub.address
        self.codec = Codec(ORCHESTRATOR, 0, CONTROL_MESSAGES)
        self._traffic = Traffic()

    def receive(self, timeout_s: float) -> tuple[str, bytes, Message] | None:
        """The sender, its connection and its message."""
        if not (arrival := self._hub.receive(max(0, int(timeout_s * 1000) + 1))):
            return None
        data, route, proven_sender = arrival
        if not (envelope := self.codec.decode(data, proven_sender)):
            return None
        if not route:  # so it could not be answered
            self.codec.dropped["stranger"] += 1
            return None
        self._count(envelope.message, data)
        return envelope.sender, route, envelope.message

    def send(self, route: bytes, message: Message, counted: bool = True) -> None:
        data = self.codec.encode(message)
        if counted:
            self._count(message, data)
        self._hub.send(route, data)

    def counts(self) -> Counts:
        """Since the last call."""
        counts = Counts(0, 0, self._traffic.take(), dict(self.codec.dropped))
        self.codec.dropped.clear()
        return counts

    def close(self) -> None:
        self._hub.close()
        self._context.term()

    def _count(self, message: Message, data: bytes) -> None:
        self._traffic.add(0, message.phase, "control", message.type, len(data))


@dataclass(frozen=True)
class _Caller:
    route: bytes
    hello: Hello
    round: int  # under way when it came


class Roster:
    """Who holds each agent's place, and who is waiting to take one again."""

    def __init__(self, hub: ControlHub, roles: dict[str, str], takes_returns: bool) -> None:
        self._hub, self._roles, self._takes_returns = hub, roles, takes_returns
        self._seated: dict[str, _Caller] = {}
        self._waiting: dict[str, _Caller] = {}
        self.is_open = True  # until the swarm is seeded, a hello takes its place at once
        self.round = -1

    def hello_of(self, name: str) -> Hello:
        return self._seated[name].hello

    def __contains__(self, name: str) -> bool:
        return name in self._seated

    def tell(self, name: str, message: Message, counted: bool = True) -> None:
        self._hub.send(self._seated[name].route, message, counted)

    def dismiss(self, name: str) -> None:
        """Should that process wake up again, it leaves, and nothing that it says counts."""
        self._hub.send(self._seated.pop(name).route, Dismissal())

    def seat_returns(self) -> list[str]:
        """Give each free place to the process that waits for it."""
        names = [name for name in self._roles if name in self._waiting and name not in self._seated]
        self._seated |= {name: self._waiting.pop(name) for name in names}
        return names

    def hear(self, timeout_s: float) -> tuple[str, Message | None] | None:
        """The next sender, and its message if it came on that agent's own connection. None if time is up."""
        received = self._hub.receive(timeout_s)
        if received is None:
            return None
        name, route, message = received
        if isinstance(message, Hello) and self._greet(name, _Caller(route, message, self.round)):
            return name, message if self.is_open else None
        if name not in self._seated or self._seated[name].route != route:
            self._hub.codec.dropped["stranger"] += 1
            return name, None
        if (
            name in self._waiting
            and isinstance(message, Report)
            and message.round > self._waiting[name].round
        ):
            self._hub.send(self._waiting.pop(name).route, Refusal("it is running already."))
        return name, message

    def _greet(self, name: str, caller: _Caller) -> bool:
        if reason := self._objection(name, caller.hello):
            self._hub.send(caller.route, Refusal(reason))
            return False
        if earlier := self._waiting.get(name):
            self._hub.send(earlier.route, Refusal("a later process has come under its id."))
        (self._seated if self.is_open else self._waiting)[name] = caller
        return True

    def _objection(self, name: str, hello: Hello) -> str:
        if name not in self._roles:
            return f"the scenario has no such agent. Its ids are {first_few(list(self._roles))}."
        if hello.role != (role := self._roles[name]):
            return f"it is a {role} in this scenario. Start it with `d2d-swarm {role}`."
        return "" if self.is_open or self._takes_returns else "the run has already begun."
