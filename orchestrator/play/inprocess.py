"""Drives the production nodes in one process, on a fake clock and a fake network."""

import heapq
import math
import os
import random
import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from agents.node.node import Node
from agents.node.roles import make_node
from orchestrator.errors import SwarmError
from orchestrator.play.briefing import NEWCOMER, Briefing
from orchestrator.world.rounds import View
from protocol.codec import UnreadableError
from protocol.control import Counts, Report
from protocol.network import Parcel
from protocol.traffic import RECOVERY

_TICK = b""
_DEADLINES_TO_HANG = 5
_BETWEEN_ROUNDS_S = 0.01  # so that what nobody waits for arrives too


@dataclass(frozen=True)
class Partition:
    side: tuple[str, ...]
    other_side: tuple[str, ...]
    start_s: float
    end_s: float

    def cuts(self, sender: str, receiver: str, now_s: float) -> bool:
        across = (sender in self.side and receiver in self.other_side) or (
            receiver in self.side and sender in self.other_side
        )
        return across and self.start_s <= now_s < self.end_s


@dataclass(frozen=True)
class Faults:
    """What the fake network does on top of the scenario's loss and delay."""

    seed: int = 0
    duplication: float = 0.0
    jitter_s: float = 0.0  # each copy is late by up to this much, which reorders them
    partitions: tuple[Partition, ...] = ()
    crashes: Mapping[str, int] = field(default_factory=dict)  # an agent dies after sending this many
    returns: Mapping[str, int] = field(default_factory=dict)  # and a new process comes so many rounds later
    calm_from_ms: float = math.inf  # in model time: partitions and crashes are over, and the dead return


class InProcess:
    name = "inprocess"

    def __init__(self, briefing: Briefing, faults: Faults | None = None) -> None:
        began_s = time.perf_counter()
        self.briefing, self._faults = briefing, faults
        self.pids = dict.fromkeys(briefing.configurations, os.getpid())
        self.lost: set[str] = set()
        self._now_s = 0.0
        self.nodes = {name: make_node(name, given) for name, given in briefing.configurations.items()}
        for name, node in self.nodes.items():
            node.join(briefing.first_memberships[name])
        self._random = random.Random(faults.seed if faults else 0)
        self._sends_left = dict(faults.crashes if faults else {})
        self._rounds_away = dict(faults.returns if faults else {})
        # By when they are due, and then in order. What is late stays for the next round.
        self._events: dict[float, deque[Parcel]] = {}
        self._times_s: list[float] = []  # its keys, as a heap
        self._alarm_s = dict.fromkeys(self.nodes, math.inf)
        self._busy: set[str] = set()
        network = briefing.network
        self._hang_s = _DEADLINES_TO_HANG * (network.patience + 2) * network.probe_interval_s
        self.startup_s = time.perf_counter() - began_s

    def begin(self, view: View) -> None:
        self._now_s += _BETWEEN_ROUNDS_S * bool(view.round)
        if self._faults and view.start_ms >= self._faults.calm_from_ms:
            self._faults = replace(self._faults, partitions=())
            self._sends_left, self._rounds_away = {}, dict.fromkeys(self.lost, 0)
        measurements, self._busy = self.briefing.measurements(view), set(self.nodes)
        try:
            for name, node in list(self.nodes.items()):
                if name in view.started:
                    node.join(NEWCOMER)
                self._dispatch(node, node.begin(measurements[name], self._now_s))
        except UnreadableError as error:
            raise SwarmError(str(error)) from None

    def reports(self) -> dict[str, Report]:
        try:
            self._run_round()
        except UnreadableError as error:
            raise SwarmError(str(error)) from None
        return {name: node.report() for name, node in self.nodes.items()}

    def readmit(self) -> list[str]:
        back = []
        for name in sorted(self.lost & self._rounds_away.keys()):
            self._rounds_away[name] -= 1
            if self._rounds_away[name] < 0:
                self.nodes[name] = make_node(name, self.briefing.configurations[name])
                self.nodes[name].join(NEWCOMER)
                self.lost.remove(name)
                back.append(name)
        return back

    def tallies(self) -> dict[str, Counts]:
        return {name: node.counts() for name, node in self.nodes.items()}

    def control_counts(self) -> Counts:
        return Counts(0, 0, {}, {})

    def _run_round(self) -> None:
        now_s = progress_s = self._now_s
        times_s = self._times_s
        while self._busy or (times_s and times_s[0] <= now_s):
            queue = self._events[due_s := times_s[0]]
            name, data = queue.popleft()
            if not queue:
                del self._events[heapq.heappop(times_s)]
            if due_s > now_s:
                self._now_s = now_s = due_s
            if data is _TICK:
                if due_s == self._alarm_s[name]:
                    self._tick(name, progress_s)
            elif (node := self.nodes.get(name)) and (envelope := node.codec.decode(data)):
                if node.receive(envelope, now_s):
                    self._dispatch(node, node.respond(now_s))
                if envelope.message.phase != RECOVERY:
                    progress_s = now_s

    def _tick(self, name: str, progress_s: float) -> None:
        self._alarm_s[name], now_s = math.inf, self._now_s
        if now_s > progress_s + self._hang_s:
            waiting = ", ".join(name for name in self.nodes if name in self._busy)
            raise SwarmError(f"The algorithm is in deadlock: {waiting} wait for each other.")
        if node := self.nodes.get(name):
            self._dispatch(node, node.tick(now_s) if now_s >= node.deadline_s else [])

    def _dispatch(self, node: Node, parcels: list[Parcel]) -> None:
        sender = node.name
        if self._faults:
            for parcel in parcels:
                for late_s in self._fate(self._faults, sender, parcel[0]):
                    self._due_at(self._now_s + late_s).append(parcel)
        elif parcels:
            self._due_at(self._now_s).extend(parcels)
        if node.deadline_s < self._alarm_s[sender]:
            self._alarm_s[sender] = node.deadline_s
            self._due_at(node.deadline_s).append((sender, _TICK))
        if node.done:
            self._busy.discard(sender)

    def _due_at(self, time_s: float) -> deque[Parcel]:
        if (queue := self._events.get(time_s)) is None:
            queue = self._events[time_s] = deque()
            heapq.heappush(self._times_s, time_s)
        return queue

    def _fate(self, faults: Faults, sender: str, receiver: str) -> list[float]:
        """How late each copy of one parcel arrives; empty if none does."""
        if self._sends_left.get(sender) == 0:
            del self._sends_left[sender], self.nodes[sender]
            self._busy.discard(sender)
            self.lost.add(sender)
        elif sender in self._sends_left:
            self._sends_left[sender] -= 1
        if sender in self.lost or any(cut.cuts(sender, receiver, self._now_s) for cut in faults.partitions):
            return []
        copies = 1 + (self._random.random() < faults.duplication)
        return [self._random.uniform(0, faults.jitter_s) for _ in range(copies)]
