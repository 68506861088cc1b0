"""An agent's link to the orchestrator. An agent does not outlive it."""

from typing import TypeVar

import zmq

from agents.log import Log
from agents.shell.dial import PeerError, dial
from protocol.addresses import Address
from protocol.codec import Codec
from protocol.control import ORCHESTRATOR, TO_AGENT, Refusal
from protocol.keys import Keys
from protocol.links import Context, Line
from protocol.schema import Message

M = TypeVar("M", bound=Message)

_PING_MS = 1000
_PING_TIMEOUT_MS = 6000


class ControlLine:
    def __init__(self, context: Context, token: str, keys: Keys | None, log: Log) -> None:
        self._line = Line(context, ORCHESTRATOR, keys)
        self._codec = Codec(log.agent, token, TO_AGENT)
        self._log = log
        self._poller = zmq.Poller()

    def connect(self, address: Address, wait_s: float) -> None:
        socket = self._line.socket
        if not address.is_loopback:  # a host can vanish without closing its connections
            socket.heartbeat_ivl, socket.heartbeat_timeout = _PING_MS, _PING_TIMEOUT_MS
        dial(self._line, ORCHESTRATOR, address, wait_s, self._log)
        self._hang_ups = socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        if not self._line.is_up(0):  # it hung up before the monitor could see that
            raise self._lost()
        self._poller.register(socket, zmq.POLLIN)
        self._poller.register(self._hang_ups, zmq.POLLIN)

    def send(self, message: Message) -> None:
        self._line.send(self._codec.encode(message))

    def also_wake_for(self, socket: zmq.Socket[bytes], wake: bool = True) -> None:
        self._poller.register(socket, zmq.POLLIN if wake else 0)

    def expect(self, kind: type[M]) -> M:
        while not isinstance(message := self.poll(_PING_TIMEOUT_MS), kind):
            pass
        return message

    def poll(self, timeout_ms: int) -> Message | None:
        """The orchestrator's next message, if one comes in time. Raises PeerError once it is gone."""
        ready = dict(self._poller.poll(timeout_ms))
        gone = self._hang_ups in ready
        if not gone and self._line.socket not in ready:
            return None
        arrival = self._line.receive(0)
        envelope = self._codec.decode(arrival.data) if arrival else None
        if envelope and isinstance(envelope.message, Refusal):
            raise PeerError(f"The orchestrator refused {self._log.agent}: {envelope.message.reason}")
        if gone and not arrival:
            raise self._lost()
        return envelope.message if envelope else None

    def _lost(self) -> PeerError:
        return PeerError(f"{self._log.agent} lost the orchestrator.")
