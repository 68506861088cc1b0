"""From the agents' reports, round by round, to a scored result."""

from collections import Counter, deque
from collections.abc import Mapping, Set
from dataclasses import dataclass

import numpy as np

from agents.radio import Floats
from orchestrator.play.agents import Engine
from orchestrator.play.history import History
from orchestrator.play.result import AgentRecord, Result, Status, Timeline
from orchestrator.world.cell import Cell
from orchestrator.world.rounds import Tenure
from orchestrator.world.world import World
from protocol.control import ORCHESTRATOR, Counts, RelayReport, Report
from protocol.traffic import TrafficRow, TrafficSum

_FAIR_DEADLINES = 10


@dataclass(frozen=True, eq=False)
class RoundRecord:
    """A round whose allocation has ceased to hold."""

    tenure: Tenure
    messages: list[TrafficRow]


class Collector:
    """Its memory does not grow with the rounds."""

    def __init__(self, world: World, engine: Engine) -> None:
        self._world, self._engine, self._first_cell = world, engine, world.cell
        self._history = History(world.cell, world.step_ms) if world.scenario.in_time else None
        self._sent, self._received, self._iterations = Counter[str](), Counter[str](), Counter[str]()
        self._dropped = {name: Counter[str]() for name in (ORCHESTRATOR, *engine.pids)}
        self._traffic = TrafficSum()
        self._unrecorded: deque[list[Counts]] = deque()  # for each round that has no record yet
        self._last_reports: Mapping[str, Report] | None = None
        self._last_in_time: Tenure | None = None
        self._converged = True

    def add_round(self, reports: Mapping[str, Report]) -> None:
        self._last_reports = reports
        self._unrecorded.append([])
        for name, report in reports.items():
            self._iterations[name] = max(self._iterations[name], report.iterations)
            self._converged &= not isinstance(report, RelayReport) or report.converged
        self.add_counts({name: report.counts for name, report in reports.items()})

    def add_counts(self, counts_of: Mapping[str, Counts]) -> None:
        """To the latest round."""
        for name, counts in {ORCHESTRATOR: self._engine.control_counts(), **counts_of}.items():
            self._sent[name] += counts.sent
            self._received[name] += counts.received
            if counts.dropped:
                self._dropped[name].update(counts.dropped)
            self._unrecorded[-1].append(counts)

    def take_records(self) -> list[RoundRecord]:
        records = [RoundRecord(past, _rows(self._unrecorded.popleft())) for past in self._world.take_past()]
        for record in records:
            self._traffic.add_rows(record.messages)
            if self._history:
                self._history.add(record.tenure)
            if not self._history or record.tenure.landed_ms <= self._world.end_ms:
                self._last_in_time = record.tenure
        return records

    def result(self, iterate_s: float) -> Result:
        world, engine, reports = self._world, self._engine, self._last_reports
        cell, allocation = world.last_grants(self._last_in_time)
        lost = set() if reports is None else lost_agents(world.cell, reports, engine.lost)
        status: Status = "degraded" if lost else "converged" if self._converged else "iteration-limit"
        iterations, rounds = max(self._iterations.values(), default=0), max(1, world.rounds)
        latency_ms, outage_share = world.latency_ms / rounds, world.ledger.cap_outage_share
        events = tuple(sorted(world.events, key=lambda event: event.at_ms))
        in_time = world.scenario.in_time
        return Result(
            algorithm=engine.briefing.algorithm,
            engine=engine.name,
            seed=world.seed,
            status=status,
            iterations=iterations,
            agents=tuple(self._record(name, pid, name in lost) for name, pid in engine.pids.items()),
            messages=tuple(self._traffic.rows()),
            believed_rate_bps=_believed_rate_bps(reports or {}, iterations),
            startup_s=engine.startup_s,
            iterate_s=iterate_s,
            signalling_ms=latency_ms,
            cap_outage_share=outage_share,
            on_time_share=world.ledger.on_time_share if in_time else None,
            unadmitted_share=world.unadmitted_rounds / rounds,
            timeline=Timeline(world.rounds, world.end_ms, latency_ms, outage_share, events)
            if in_time
            else None,
            warnings=self._first_cell.warnings + warnings_of(world),
            drop=world.drop,
            history=self._history,
            scenario=world.scenario,
            cell=cell,
            allocation=allocation,
            score=world.score(),
            control_dropped=dict(self._dropped[ORCHESTRATOR]),
        )

    def _record(self, name: str, pid: int, lost: bool) -> AgentRecord:
        role = "relay" if name in self._first_cell.relays else "ue"
        counts = self._sent[name], self._received[name], self._iterations[name], dict(self._dropped[name])
        return AgentRecord(name, role, pid, lost, *counts)


def warnings_of(world: World) -> tuple[str, ...]:
    """What keeps a finished run's floors from being taken at their word."""
    if not world.scenario.in_time:
        return ()
    if not world.ledger.steps:
        return (
            f"The run ended at {world.end_ms:g} ms, before its first allocation held, so it delivered "
            "nothing. Let it run longer (time.duration_ms).",
        )
    fair_ms = _FAIR_DEADLINES * world.scenario.time.deadline_ms
    if world.end_ms < fair_ms:
        return (
            f"A run of {world.end_ms:g} ms flatters the floors, since few bits have had time to be late. "
            f"Run {fair_ms:g} ms or more, which is {_FAIR_DEADLINES} deadlines.",
        )
    return ()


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


def _rows(of_agents: list[Counts]) -> list[TrafficRow]:
    traffic = TrafficSum()
    for counts in of_agents:
        traffic.add_taken(counts.traffic)
    return traffic.rows()


def _believed_rate_bps(reports: Mapping[str, Report], iterations: int) -> Floats:
    total_bps = np.zeros(iterations + 1)
    for name in sorted(reports):
        if isinstance(report := reports[name], RelayReport) and (trace_bps := report.believed_rate_bps).size:
            total_bps += trace_bps[np.minimum(np.arange(iterations + 1), trace_bps.size - 1)]
    return total_bps
