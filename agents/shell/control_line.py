"""An agent's link to the orchestrator. An agent does not outlive it."""

from collections.abc import Sequence
from typing import TypeVar

import zmq

from agents.round.configuration import CONTROL_MESSAGES
from agents.shell.dial import DismissedError, PeerError, dial
from agents.shell.log import Log
from protocol.addresses import Address
from protocol.codec import Codec
from protocol.control import ORCHESTRATOR, Dismissal, Refusal, Stop
from protocol.keys import Keys
from protocol.links import Context, Line, Socket, readable
from protocol.schema import Message

M = TypeVar("M", bound=Message)

_PING_MS = 1000
_PING_TIMEOUT_MS = 6000


class ReleasedError(Exception):
    """No fault: the run is over, perhaps early, and its result is written."""


class ControlLine:
    def __init__(self, context: Context, token: int, keys: Keys | None, log: Log) -> None:
        self._line = Line(context, ORCHESTRATOR, keys)
        self._codec = Codec(log.agent, token, CONTROL_MESSAGES)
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
