"""Carries parcels between an agent and its sockets, and keeps its time."""

from collections.abc import Mapping
from time import monotonic

from agents.agent import Agent
from protocol.links import Hub, Line
from protocol.network import Parcel

_STEP_MS = 250  # long waits are cut to whole steps, so that the socket's timeout seldom changes
_MOST_BACKLOG = 4096


class Pump:
    """Everything arrives at one socket, so the hot path is a blocking read with no poll."""

    def __init__(self, agent: Agent, inlet: Hub | Line, lines: Mapping[str, Line]) -> None:
        self._agent, self._inlet, self._lines = agent, inlet, lines
        self._routes: dict[str, bytes] = {}

    def start(self) -> None:
        self._send(self._agent.start(monotonic()))

    def wait_ms(self, until_s: float) -> int:
        wait_ms = int((min(self._agent.deadline_s, until_s) - monotonic()) * 1000 + 1)
        return max(0, wait_ms) if wait_ms < _STEP_MS else wait_ms - wait_ms % _STEP_MS

    def run(self, until_s: float) -> None:
        """Serve the agent until that time, or until its program ends."""
        agent = self._agent
        while not agent.done and (now_s := monotonic()) < until_s:
            if now_s >= agent.deadline_s:
                self.catch_up()
            else:
                self._receive(self.wait_ms(until_s))

    def catch_up(self) -> None:
        """Read what is waiting before looking at the clock, so that a slow reader blames no sender."""
        for _ in range(_MOST_BACKLOG):
            if not self._receive(0):
                break
        if (now_s := monotonic()) >= self._agent.deadline_s:
            self._send(self._agent.tick(now_s))

    def _receive(self, timeout_ms: int) -> bool:
        arrival = self._inlet.receive(timeout_ms)
        if arrival is None:
            return False
        endpoint = self._agent.endpoint
        envelope = endpoint.codec.decode(arrival.data, arrival.proven_sender)
        if envelope:
            if envelope.sender in endpoint.peers:
                self._routes[envelope.sender] = arrival.route
            self._send(self._agent.receive(envelope, monotonic()))
        return True

    def _send(self, parcels: list[Parcel]) -> None:
        for following, (peer, data) in enumerate(parcels, 1):
            if peer in self._lines:
                self._lines[peer].send(data, following < len(parcels) and parcels[following][0] == peer)
            elif peer in self._routes and isinstance(self._inlet, Hub):
                self._inlet.send(self._routes[peer], data)
