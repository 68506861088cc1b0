"""An algorithm's agents as what decides: their reports become a decision, and their messages are counted."""

from collections import Counter, deque
from collections.abc import Mapping, Set
from dataclasses import replace
from typing import Protocol

import numpy as np

from agents.radio import Floats
from agents.radio.grants import IDLE
from orchestrator.play.briefing import Briefing
from orchestrator.play.decider import Decider
from orchestrator.play.result import AgentRecord, Signalling
from orchestrator.world.cell import Allocation, Cell
from orchestrator.world.discovery import Intent
from orchestrator.world.rounds import Decision, View
from orchestrator.world.world import World
from protocol.control import ORCHESTRATOR, Counts, RelayReport, Report, UeReport
from protocol.discovery import FinderReport, SeekerReport
from protocol.traffic import TrafficRow, TrafficSum, air_bytes_in


class Engine(Protocol):
    """What runs the agents: a swarm of processes, or this one on a fake clock."""

    name: str
    briefing: Briefing
    pids: dict[str, int]
    startup_s: float
    lost: set[str]  # the agents whose processes are gone

    def begin(self, view: View) -> None:
        """Start a round. Until it asks for the reports, the caller may do other work."""

    def reports(self) -> dict[str, Report]:
        """Once the round is over. Whoever gives none is lost from then on."""

    def readmit(self) -> list[str]:
        """Between rounds: take in the lost agents that have come back, and name them."""

    def tallies(self) -> dict[str, Counts]:
        """After the last round."""

    def control_counts(self) -> Counts:
        """Of the control link, since the last call."""


class Agents(Decider):
    def __init__(self, world: World, engine: Engine) -> None:
        self.algorithm, self.engine = engine.briefing.algorithm, engine.name
        self._world, self._engine = world, engine
        self._sent, self._received, self._iterations = Counter[str](), Counter[str](), Counter[str]()
        self._dropped = {name: Counter[str]() for name in (ORCHESTRATOR, *engine.pids)}
        self._traffic = TrafficSum()
        self._counts_by_round: deque[list[Counts]] = deque()  # of those that have not been asked for
        self._last_reports: Mapping[str, Report] = {}
        self._converged = True

    def readmit(self) -> list[str]:
        return self._engine.readmit()

    def begin(self, view: View) -> None:
        self._cell, self._lost_before = view.cell, set(self._engine.lost)
        self._engine.begin(view)

    def wait(self) -> None:
        self._reports = self._engine.reports()

    def decision(self) -> Decision:
        self._last_reports = reports = self._reports
        for name, report in reports.items():
            self._iterations[name] = max(self._iterations[name], report.iterations)
            self._converged &= not isinstance(report, RelayReport) or report.converged
        self._counts_by_round.append([])
        self._add_counts({name: report.counts for name, report in reports.items()})
        decision = _decision_from(reports, self._cell, 2 * self._world.scenario.signalling.air_latency_ms)
        is_charged = self._world.scenario.signalling.air_efficiency is not None
        return replace(
            decision,
            discovery=_intent_from(reports, self._cell) if self._world.discovery else None,
            died=sorted(self._engine.lost - self._lost_before),
            air_bytes=sum(air_bytes_in(report.counts.traffic) for report in reports.values())
            if is_charged
            else 0,
        )

    def finish(self) -> None:
        self._add_counts(self._engine.tallies())

    def take_messages(self) -> list[TrafficRow]:
        traffic = TrafficSum()
        for counts in self._counts_by_round.popleft():
            traffic.add_taken(counts.traffic)
        self._traffic.add_rows(rows := traffic.rows())
        return rows

    def signalling(self) -> Signalling:
        engine, cell = self._engine, self._world.cell
        lost, iterations = (
            lost_agents(cell, self._last_reports, engine.lost),
            max(self._iterations.values(), default=0),
        )
        agents = (
            AgentRecord(
                name,
                "relay" if name in cell.relays else "ue",
                pid,
                name in lost,
                self._sent[name],
                self._received[name],
                self._iterations[name],
                dict(self._dropped[name]),
            )
            for name, pid in engine.pids.items()
        )
        return Signalling(
            status="degraded" if lost else "converged" if self._converged else "iteration-limit",
            iterations=iterations,
            agents=tuple(agents),
            messages=tuple(self._traffic.rows()),
            believed_rate_bps=_believed_rate_bps(self._last_reports, iterations),
            startup_s=engine.startup_s,
            control_dropped=dict(self._dropped[ORCHESTRATOR]),
        )

    def _add_counts(self, counts_of: Mapping[str, Counts]) -> None:
        """To the latest round."""
        for name, counts in {ORCHESTRATOR: self._engine.control_counts(), **counts_of}.items():
            self._sent[name] += counts.sent
            self._received[name] += counts.received
            if counts.dropped:
                self._dropped[name].update(counts.dropped)
            self._counts_by_round[-1].append(counts)


def _decision_from(reports: Mapping[str, Report], cell: Cell, least_latency_ms: float) -> Decision:
    """A grant stands only where the relay reports giving it and the UE reports getting it."""
    relay_of, shape = cell.relay_of.copy(), (len(cell.flows), cell.radio.resource_blocks)
    heard_w, ue_power_w, relay_power_w = np.zeros((3, *shape))
    clock_us = 0
    for index, flow in enumerate(cell.flows):
        if isinstance(report := reports.get(flow.id), UeReport):
            clock_us = max(clock_us, report.clock_us)
            if report.relay == flow.relay and report.ue_power_w.size == shape[1]:
                heard_w[index] = report.ue_power_w
            if 0 <= report.next_relay < len(cell.relays):
                relay_of[index] = report.next_relay

    direct, unadmitted, expected_sinr = np.zeros(shape, dtype=np.bool_), [], np.full((2, *shape), np.nan)
    for index, name in enumerate(cell.relays):
        if isinstance(report := reports.get(name), RelayReport):
            holders = np.array(report.holders)
            held = (holders != IDLE) & (cell.relay_of[holders] == index)
            rbs = np.flatnonzero(held & (heard_w[holders, np.arange(shape[1])] > 0))
            flows = holders[rbs]
            ue_power_w[flows, rbs] = np.minimum(report.ue_power_w[rbs], heard_w[flows, rbs])
            relay_power_w[flows, rbs] = report.relay_power_w[rbs]
            if report.direct_rbs:
                direct[flows, rbs] = np.isin(rbs, report.direct_rbs)
            if report.expected_sinr.size:
                told = report.expected_sinr.reshape(2, -1)[:, rbs]
                expected_sinr[:, flows, rbs] = np.where(told > 0, told, np.nan)
            unadmitted += report.unadmitted
    allocation = Allocation(ue_power_w, relay_power_w, direct if direct.any() else None)
    return Decision(
        allocation, max(clock_us / 1000, least_latency_ms), relay_of, unadmitted, expected_sinr=expected_sinr
    )


def _intent_from(reports: Mapping[str, Report], cell: Cell) -> Intent:
    intent = Intent()
    for index, flow in enumerate(cell.flows):
        if isinstance(report := reports.get(flow.id), SeekerReport):
            if 0 <= report.next_relay < len(cell.relays):
                intent.attached.add(index)
            if report.announcing:
                intent.announcing[index] = report.announcing
    for index, name in enumerate(cell.relays):
        if isinstance(report := reports.get(name), FinderReport):
            intent.listening[index] = report.pool
            if report.beacon:
                intent.beacons[index] = report.beacon
    return intent


def lost_agents(cell: Cell, reports: Mapping[str, Report], gone: Set[str]) -> set[str]:
    """Those whose processes are `gone`, and enough of the others to explain every link that broke.

    Both ends of a broken link blame each other. Among relays, the one in most such links is marked first.
    Between a UE and a relay that is not lost, the UE is.
    """
    lost = set(gone)
    broken = {
        frozenset((name, peer))
        for name, report in reports.items()
        for peer in report.given_up
        if peer in reports
    }
    while cuts := [link for link in broken if link <= set(cell.relays) - lost]:
        blame = Counter(name for link in cuts for name in link)
        lost.add(max(reversed(cell.relays), key=blame.__getitem__))
    for flow in cell.flows:
        relay = cell.relays[flow.relay]
        if relay not in lost and frozenset((flow.id, relay)) in broken:
            lost.add(flow.id)
    return lost


def _believed_rate_bps(reports: Mapping[str, Report], iterations: int) -> Floats:
    total_bps = np.zeros(iterations + 1)
    for name in sorted(reports):
        if isinstance(report := reports[name], RelayReport) and (trace_bps := report.believed_rate_bps).size:
            total_bps += trace_bps[np.minimum(np.arange(iterations + 1), trace_bps.size - 1)]
    return total_bps
