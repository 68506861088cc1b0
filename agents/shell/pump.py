"""Carries parcels between a node and its sockets, and keeps its time."""

from functools import partial
from time import monotonic

from agents.node.node import Node
from agents.shell.keeper import Keeper
from agents.shell.switchboard import Switchboard
from protocol.control import Measurement

# Waits are cut to few lengths, since a new timeout costs the socket as much as a message does.
_LONGEST_WAIT_MS, _STEP_MS = 500, 100
_MOST_BACKLOG = 4096


class Pump:
    def __init__(self, node: Node, switchboard: Switchboard, keeper: Keeper) -> None:
        self._node, self._switchboard, self._keeper = node, switchboard, keeper

    def begin(self, measurement: Measurement) -> None:
        self._switchboard.send(self._keeper.during(partial(self._node.begin, measurement), monotonic()))

    def wait_ms(self, until_s: float) -> int:
        return max(0, int((min(self._node.deadline_s, until_s) - monotonic()) * 1000 + 1))

    def run(self, until_s: float) -> None:
        """Serve the node until that time, or until its round is done."""
        node = self._node
        while not node.done and (now_s := monotonic()) < until_s:
            left_ms = 1000 * ((node.deadline_s if node.deadline_s < until_s else until_s) - now_s)
            if left_ms >= _LONGEST_WAIT_MS:
                self._receive(_LONGEST_WAIT_MS)
            elif left_ms > 0:
                self._receive(int(left_ms - left_ms % _STEP_MS or left_ms + 1))
            else:
                self.catch_up()

    def catch_up(self) -> None:
        """Read what is waiting before looking at the clock, so that a slow reader blames no sender."""
        for _ in range(_MOST_BACKLOG):
            if not self._receive(0):
                break
        if (now_s := monotonic()) >= self._node.deadline_s:
            self._switchboard.send(self._keeper.during(self._node.tick, now_s))

    def _receive(self, timeout_ms: int) -> bool:
        arrival = self._switchboard.receive(timeout_ms)
        if arrival is None:
            return False
        node, (frame, route, proven_sender) = self._node, arrival
        now_s, is_due = monotonic(), False
        for envelope in node.codec.decode_frame(frame, proven_sender):
            # An earlier life must not draw the replies to itself.
            if route and envelope.round >= node.endpoint.round:
                self._switchboard.routes[envelope.sender] = route
            is_due = node.receive(envelope, now_s)
        if is_due:
            self._switchboard.send(self._keeper.during(node.respond, now_s))
        return True
