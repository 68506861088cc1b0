"""The orchestrator's end of the control link, where that link's messages are counted in both directions."""

import zmq

from agents.round.configuration import CONTROL_MESSAGES
from orchestrator.errors import InputError
from protocol.addresses import Address
from protocol.codec import Codec
from protocol.control import ORCHESTRATOR, Counts
from protocol.keys import Keys
from protocol.links import Context, Hub
from protocol.schema import Message
from protocol.traffic import Traffic


class ControlHub:
    def __init__(self, bind: Address, token: int = 0, keys: Keys | None = None) -> None:
        self._context: Context = zmq.Context()
        try:
            self._hub = Hub(self._context, bind, keys)
        except OSError as error:
            self._context.destroy(linger=0)
            raise InputError(f"Cannot listen on {bind}: {error.strerror or error}. Choose another.") from None
        self.address = self._hub.address
        self.codec = Codec(ORCHESTRATOR, token, CONTROL_MESSAGES)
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
