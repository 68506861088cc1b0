"""What drives a node in real time: its sockets and its deadlines, and a keep-alive while it computes."""

import threading
from collections.abc import Callable
from functools import partial
from time import monotonic
from typing import TypeVar

from agents.node.node import Node
from agents.shell.connections import PeerSockets
from protocol.control import Measurement

Given = TypeVar("Given")
Made = TypeVar("Made")

# Waits are cut to few lengths, since a new timeout costs the socket as much as a message does.
_LONGEST_WAIT_MS, _STEP_MS = 500, 100
_MOST_BACKLOG = 4096


class KeepAlive:
    """A thread that speaks for an agent while it computes, so that work is not taken for a death.

    A stopped process has no such voice. Nor has compiled code that keeps the interpreter's lock. The agent's
    own thread may use its sockets at any time but `during` a step.
    """

    def __init__(self, interval_s: float, speak: Callable[[], None], pulse: Callable[[], None]) -> None:
        """Every interval it calls `pulse`, and `speak` too if one step has lasted since the time before."""
        self._interval_s, self._speak, self._pulse = interval_s, speak, pulse
        self._steps = 0
        self._sockets = threading.Lock()
        self._sockets.acquire()
        self._closed = threading.Event()
        pulse()
        threading.Thread(target=self._keep, daemon=True).start()

    def during(self, step: Callable[[Given], Made], given: Given) -> Made:
        self._steps += 1
        self._sockets.release()
        try:
            return step(given)
        finally:
            self._sockets.acquire()

    def close(self) -> None:
        self._closed.set()

    def _keep(self) -> None:
        steps = -1
        while not self._closed.wait(self._interval_s):
            self._pulse()
            if steps == self._steps and self._sockets.acquire(blocking=False):
                try:
                    self._speak()
                finally:
                    self._sockets.release()
            steps = self._steps


class EventLoop:
    """Carries messages between a node and its sockets, and keeps its time."""

    def __init__(self, node: Node, peers: PeerSockets, keep_alive: KeepAlive) -> None:
        self._node, self._peers, self._keep_alive = node, peers, keep_alive

    def begin(self, measurement: Measurement) -> None:
        self._peers.send(self._keep_alive.during(partial(self._node.begin, measurement), monotonic()))

    def wait_ms(self, until_s: float) -> int:
        """How long to listen: up to the node's deadline or that time, and 0 once either has passed."""
        left_s = min(self._node.deadline_s, until_s) - monotonic()
        return int(1000 * left_s) + 1 if left_s > 0 else 0

    def run(self, until_s: float) -> None:
        """Serve the node until that time, or until its round is done."""
        while not self._node.done and monotonic() < until_s:
            if wait_ms := min(self.wait_ms(until_s), _LONGEST_WAIT_MS):
                self._receive(wait_ms - wait_ms % _STEP_MS or wait_ms)
            else:
                self.catch_up()

    def catch_up(self) -> None:
        """Read what is waiting before looking at the clock, so that a slow reader blames no sender."""
        for _ in range(_MOST_BACKLOG):
            if not self._receive(0):
                break
        if (now_s := monotonic()) >= self._node.deadline_s:
            self._peers.send(self._keep_alive.during(self._node.tick, now_s))

    def _receive(self, timeout_ms: int) -> bool:
        arrival = self._peers.receive(timeout_ms)
        if arrival is None:
            return False
        node, (frame, route, proven_sender) = self._node, arrival
        now_s, is_due = monotonic(), False
        for envelope in node.codec.decode_frame(frame, proven_sender):
            # An earlier life must not draw the replies to itself.
            if route and envelope.round >= node.endpoint.round:
                self._peers.routes[envelope.sender] = route
            is_due = node.receive(envelope, now_s)
        if is_due:
            self._peers.send(self._keep_alive.during(node.respond, now_s))
        return True
