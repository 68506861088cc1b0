"""An algorithm's agents as what decides: their reports become a decision, and their messages are counted."""

from collections import Counter, deque
from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from agents.radio import Floats, Ints
from orchestrator.play.briefing import Briefing
from orchestrator.play.decider import Decider
from orchestrator.play.result import AgentRecord, Signalling
from orchestrator.world.cell import Allocation, Cell
from orchestrator.world.discovery import Intent
from orchestrator.world.rounds import Decision, View
from orchestrator.world.world import World
from protocol.control import ORCHESTRATOR, Counts, RelayReport, Report, UeReport
from protocol.discovery import FinderReport, SeekerReport
from protocol.traffic import TrafficRow, TrafficSum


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


@dataclass(slots=True)
class _Totals:
    """One agent's, over the run."""

    sent: int = 0
    received: int = 0
    iterations: int = 0  # the most in a round
    dropped: Counter[str] = field(default_factory=Counter)


class Agents(Decider):
    def __init__(self, world: World, engine: Engine) -> None:
        self.algorithm, self.engine = engine.briefing.algorithm, engine.name
        self._world, self._engine = world, engine
        self._totals = {name: _Totals() for name in (ORCHESTRATOR, *engine.pids)}
        self._traffic = TrafficSum()
        self._traffic_by_round: deque[TrafficSum] = deque()  # of those that have not been asked for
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
        self._traffic_by_round.append(traffic := TrafficSum())
        self._add_counts(ORCHESTRATOR, self._engine.control_counts())
        for name, report in reports.items():
            self._add_counts(name, report.counts)
            if report.iterations > self._totals[name].iterations:
                self._totals[name].iterations = report.iterations
        cell, signalling = self._cell, self._world.scenario.signalling
        relays = {
            index: relay
            for index, name in enumerate(cell.relays)
            if isinstance(relay := reports.get(name), RelayReport)
        }
        self._converged &= all(report.converged for report in relays.values())
        heard_w, next_relay_of, clock_us = _of_ues(reports, cell)
        allocation, expected_sinr = _standing_grants(relays, heard_w, cell)
        return Decision(
            allocation,
            max(clock_us / 1000, 2 * signalling.air_latency_ms),
            next_relay_of,
            [flow for report in relays.values() for flow in report.unadmitted],
            died=sorted(self._engine.lost - self._lost_before),
            air_bytes=0 if signalling.air_efficiency is None else traffic.air_bytes(),
            expected_sinr=expected_sinr,
            discovery=_intent_from(reports, cell) if self._world.discovery else None,
        )

    def finish(self) -> None:
        tallies = self._engine.tallies()
        for name, counts in {ORCHESTRATOR: self._engine.control_counts(), **tallies}.items():
            self._add_counts(name, counts)

    def take_messages(self) -> list[TrafficRow]:
        self._traffic.add(traffic := self._traffic_by_round.popleft())
        return traffic.rows()

    def signalling(self) -> Signalling:
        engine, cell, totals = self._engine, self._world.cell, self._totals
        lost = lost_agents(cell, self._last_reports, engine.lost)
        iterations = max(each.iterations for each in totals.values())
        agents = (
            AgentRecord(
                name,
                "relay" if name in cell.relays else "ue",
                pid,
                name in lost,
                totals[name].sent,
                totals[name].received,
                totals[name].iterations,
                dict(totals[name].dropped),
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
            control_dropped=dict(totals[ORCHESTRATOR].dropped),
        )

    def _add_counts(self, name: str, counts: Counts) -> None:
        """To the latest round."""
        totals = self._totals[name]
        totals.sent += counts.sent
        totals.received += counts.received
        if counts.dropped:
            totals.dropped.update(counts.dropped)
        self._traffic_by_round[-1].add_taken(counts.traffic)


def _of_ues(reports: Mapping[str, Report], cell: Cell) -> tuple[dict[int, Floats], Ints | None, int]:
    """The grant that each flow's UE heard, (N,); `Decision.next_relay_of`; and the last UE's clock."""
    heard_w, next_relay_of, clock_us = {}, None, 0
    for index, flow in enumerate(cell.flows):
        if isinstance(report := reports.get(flow.id), UeReport):
            if report.clock_us > clock_us:
                clock_us = report.clock_us
            if report.relay == flow.relay and len(report.ue_power_w) == cell.radio.resource_blocks:
                heard_w[index] = report.ue_power_w
            if report.next_relay != flow.relay and 0 <= report.next_relay < len(cell.relays):
                next_relay_of = cell.relay_of.copy() if next_relay_of is None else next_relay_of
                next_relay_of[index] = report.next_relay
    return heard_w, next_relay_of, clock_us


def _standing_grants(
    relays: Mapping[int, RelayReport], heard_w: Mapping[int, Floats], cell: Cell
) -> tuple[Allocation, Floats]:
    """Those that the relay reports giving and the UE reports getting, and their expected SINRs, (2, F, N)."""
    shape = _, count = len(cell.flows), cell.radio.resource_blocks
    ue_power_w, relay_power_w, direct = np.zeros(shape), np.zeros(shape), None
    expected_sinr = np.empty((2, *shape))
    expected_sinr.fill(np.nan)
    for index, report in relays.items():
        ue_w, relay_w = report.ue_power_w.tolist(), report.relay_power_w.tolist()
        sinr = report.expected_sinr.tolist()
        for rb, flow in enumerate(report.holders):
            if flow in heard_w and cell.flows[flow].relay == index and (got_w := heard_w[flow].item(rb)) > 0:
                ue_power_w[flow, rb], relay_power_w[flow, rb] = min(ue_w[rb], got_w), relay_w[rb]
                if rb in report.direct_rbs:
                    direct = np.zeros(shape, dtype=np.bool_) if direct is None else direct
                    direct[flow, rb] = True
                if sinr and sinr[rb] > 0:
                    expected_sinr[0, flow, rb] = sinr[rb]
                if sinr and sinr[count + rb] > 0:
                    expected_sinr[1, flow, rb] = sinr[count + rb]
    return Allocation(ue_power_w, relay_power_w, direct), expected_sinr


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
