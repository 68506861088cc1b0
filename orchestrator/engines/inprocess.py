"""Drives the production agents in one process, on a fake clock and a fake network."""

import heapq
import itertools
import math
import os
import random
import time
from collections.abc import Mapping
from dataclasses import dataclass, field

from agents.shell.process import make_agent
from orchestrator.engines.outcome import Outcome
from orchestrator.errors import SwarmError
from protocol.codec import UnreadableError
from protocol.control import Seed
from protocol.network import Parcel
from protocol.traffic import RECOVERY

_TICK = b""
_DEADLINES_TO_HANG = 5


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


def run_inprocess(seeds: Mapping[str, Seed], faults: Faults | None = None) -> Outcome:
    began_s = time.perf_counter()
    simulation = _Simulation(seeds, faults)
    ready_s = time.perf_counter()
    try:
        simulation.run()
    except UnreadableError as error:
        raise SwarmError(str(error)) from None
    iterate_s = time.perf_counter() - ready_s
    reports = {name: agent.report() for name, agent in simulation.agents.items()}
    return Outcome(reports, dict.fromkeys(seeds, os.getpid()), ready_s - began_s, iterate_s)


class _Simulation:
    def __init__(self, seeds: Mapping[str, Seed], faults: Faults | None) -> None:
        self.agents = {name: make_agent(name, seed) for name, seed in seeds.items()}
        self._faults = faults
        self._random = random.Random(faults.seed if faults else 0)
        self._sends_left = dict(faults.crashes if faults else {})
        self._events: list[tuple[float, int, str, bytes]] = []
        self._order = itertools.count()
        self._alarm_s = dict.fromkeys(seeds, math.inf)
        network = next(iter(self.agents.values())).network
        self._hang_s = _DEADLINES_TO_HANG * (network.patience + 2) * network.probe_interval_s

    def run(self) -> None:
        for name, agent in list(self.agents.items()):
            self._dispatch(name, agent.start(0.0), agent.deadline_s, 0.0)
        progress_s = 0.0
        while self._events:
            now_s, _, name, data = heapq.heappop(self._events)
            if name not in self.agents:
                continue
            agent, parcels = self.agents[name], []
            if data is _TICK:
                if now_s != self._alarm_s[name]:
                    continue
                self._alarm_s[name] = math.inf
                if now_s >= agent.deadline_s:
                    parcels = agent.tick(now_s)
                if now_s > progress_s + self._hang_s:
                    waiting = ", ".join(name for name, agent in self.agents.items() if not agent.done)
                    raise SwarmError(f"The algorithm is in deadlock: {waiting} wait for each other.")
            elif envelope := agent.endpoint.codec.decode(data):
                parcels = agent.receive(envelope, now_s)
                if envelope.message.phase != RECOVERY:
                    progress_s = now_s
            self._dispatch(name, parcels, agent.deadline_s, now_s)

    def _dispatch(self, sender: str, parcels: list[Parcel], deadline_s: float, now_s: float) -> None:
        for receiver, data in parcels:
            for late_s in self._fate(self._faults, sender, receiver, now_s) if self._faults else (0.0,):
                heapq.heappush(self._events, (now_s + late_s, next(self._order), receiver, data))
        if deadline_s < self._alarm_s[sender]:
            self._alarm_s[sender] = deadline_s
            heapq.heappush(self._events, (deadline_s, next(self._order), sender, _TICK))

    def _fate(self, faults: Faults, sender: str, receiver: str, now_s: float) -> list[float]:
        """How late each copy of one parcel arrives; empty if none does."""
        if sender in self._sends_left:
            self._sends_left[sender] -= 1
            if self._sends_left[sender] < 0:
                self.agents.pop(sender, None)
                return []
        if any(partition.cuts(sender, receiver, now_s) for partition in faults.partitions):
            return []
        copies = 1 + (self._random.random() < faults.duplication)
        return [self._random.uniform(0, faults.jitter_s) for _ in range(copies)]
