"""The world: it yields measurements, takes allocations and keeps the score. docs/time.md has its rules.

    while not world.ended:
        view = world.measure()
        world.land(decide(view))
    world.finish()

A snapshot is a run of one round and one step, whose allocation holds at once.
"""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from orchestrator.input import Scenario
from orchestrator.world.cell import Allocation, Cell
from orchestrator.world.channel.moving import LONG_BLOCK_STEPS
from orchestrator.world.measurement import as_measured, at_step, over_steps
from orchestrator.world.rounds import Decision, Event, Tenure, View
from orchestrator.world.scoring import Score, floor_met, violations
from orchestrator.world.traffic import ON_TIME_SHARE, Ledger

_TICK = 1e-6  # of a step, and of a millisecond, for rounding
_MOST_GAINS_AT_ONCE = 2**18
_MOST_VIOLATIONS = 100


class World:
    def __init__(self, cell: Cell, scenario: Scenario, seed: int = 0, drop: int = 0) -> None:
        self.cell, self.scenario, self.seed, self.drop = cell, scenario, seed, drop
        self.step_ms = cell.series.step_ms if cell.series else scenario.time.step_ms
        self.ledger = Ledger(cell.required_bps, self.step_ms, scenario.time.deadline_ms)
        self.rounds = 0
        self.start_ms = 0.0  # of the round under way, or else of the next
        self.events: list[Event] = []
        self.latency_ms = 0.0  # summed over the rounds
        self.unadmitted_rounds = np.zeros(len(cell.flows), dtype=np.int64)
        self._script = deque(sorted(scenario.events, key=lambda event: event.at_ms))
        first_action = {event.node: event.action for event in reversed(self._script)}
        self.absent_at_first = frozenset(node for node, action in first_action.items() if action == "start")
        self._halted = set(self.absent_at_first)
        self._dead: set[str] = set()
        self._started: set[str] = set()
        # A stretch that lies within one block of the moving channel need not be copied.
        self._stretch = min(max(1, _MOST_GAINS_AT_ONCE // cell.uplink_gain.size), LONG_BLOCK_STEPS)
        self._step = 0  # the first that is not scored yet
        self._holding: Tenure | None = None
        self._landing: deque[Tenure] = deque()
        self._past: list[Tenure] = []
        self._violations: list[str] = []

    @property
    def ended(self) -> bool:
        return self.rounds > 0 and self.start_ms >= self.scenario.time.duration_ms - _TICK

    @property
    def end_ms(self) -> float:
        """How far the run has come."""
        return min(self.start_ms, self.scenario.time.duration_ms)

    def measure(self) -> View:
        """Begin a round."""
        step = self._step_of(self.start_ms)
        self._advance(step, self.start_ms)
        stopped, started, self._started = self._stopped(), frozenset(self._started), set()
        error_db = self.scenario.signalling.csi_error_db
        cell = as_measured(at_step(self.cell, step, stopped), error_db, self.seed, self.drop, self.rounds)
        return View(self.rounds, self.start_ms, cell, self.ledger.backlog_bits, stopped, started - stopped)

    def look_ahead(self) -> None:
        """While others decide: have the channel compute the steps that are to be scored next."""
        if series := self.cell.series:
            series.prepare(self._step, self._first_step_from(self.scenario.time.duration_ms))

    def land(self, decision: Decision) -> None:
        """End the round that `measure` began."""
        cell, in_time, landed_ms = self.cell, self.scenario.in_time, self.start_ms + decision.latency_ms
        first_step = self._first_step_from(landed_ms) if in_time else 0
        valid = ~self._flows_through(self._stopped(), cell)
        nothing = np.zeros((2, len(cell.flows)))
        self._landing.append(
            Tenure(
                self.rounds, self.start_ms, landed_ms, first_step, cell, decision.allocation, valid, *nothing
            )
        )
        # In time, or with CSI error, the caps hold on the gains as reported, and the ledger counts the rest.
        exact = not in_time and not self.scenario.signalling.csi_error_db
        broken = violations(cell, decision.allocation, with_caps=exact)
        self._violations += [f"round {self.rounds}: {text}" for text in broken] if in_time else broken
        del self._violations[_MOST_VIOLATIONS:]
        self.unadmitted_rounds[list(decision.unadmitted)] += 1
        self.latency_ms += decision.latency_ms
        self.rounds += 1
        self.start_ms = max(self.start_ms + self.scenario.time.period_ms, landed_ms)
        if decision.next_relay_of is not None and not self.ended:
            self.cell = cell.on_relays(decision.next_relay_of)
            self.events += [
                Event(self.start_ms, cell.flows[flow].id, "handover", cell.relays[self.cell.relay_of[flow]])
                for flow in np.flatnonzero(self.cell.relay_of != cell.relay_of)
            ]

    def note_death(self, node: str) -> None:
        """Its process was lost in the round under way. That is a stop at the round's start."""
        self._dead.add(node)
        self._note(Event(self.start_ms, node, "stop"))

    def note_return(self, node: str) -> None:
        """Between rounds, or after the last."""
        self._advance(self._step_of(self.end_ms), self.end_ms)
        self._dead.discard(node)
        self._note(Event(self.end_ms, node, "start"))

    def finish(self) -> None:
        """Score what is left, up to the duration or, in a run cut short, to the last round's start."""
        self._advance(self._first_step_from(self.end_ms) if self.scenario.in_time else 1, self.end_ms)
        self._past += filter(None, [self._holding, *self._landing])
        self._holding = None
        self._landing.clear()

    def take_past(self) -> list[Tenure]:
        """The rounds whose allocations have ceased to hold since the last call, in order."""
        past, self._past = self._past, []
        return past

    def score(self) -> Score:
        rate_bps = self.ledger.rate_bps
        met = (
            self.ledger.on_time_share >= ON_TIME_SHARE
            if self.scenario.in_time
            else floor_met(self.cell, rate_bps)
        )
        return Score(rate_bps, met, list(self._violations))

    def last_grants(self, tenure: Tenure | None) -> tuple[Cell, Allocation]:
        """That round's allocation, and the cell as it was when the allocation took hold."""
        if tenure is None:
            return self.cell, Allocation(
                *np.zeros((2, len(self.cell.flows), self.cell.radio.resource_blocks))
            )
        if not (series := tenure.cell.series):
            return tenure.cell, tenure.standing
        step = min(tenure.first_step, max(0, self._step - 1))
        return replace(at_step(tenure.cell, step), positions_m=series.positions_m(step)), tenure.standing

    def _advance(self, step: int, until_ms: float) -> None:
        """Score the steps before `step`, and let all happen that is scripted up to `until_ms`."""
        while self._script and self._script[0].at_ms <= until_ms + _TICK:
            scripted = self._script.popleft()
            self._score_until(min(step, self._step_of(scripted.at_ms)))
            (self._halted.add if scripted.action == "stop" else self._halted.discard)(scripted.node)
            self._note(Event(scripted.at_ms, scripted.node, scripted.action))
        self._score_until(step)

    def _score_until(self, step: int) -> None:
        while True:
            while self._landing and self._landing[0].first_step <= self._step:
                self._past += filter(None, [self._holding])
                self._holding = self._landing.popleft()
                self._holding.backlog_bits = self.ledger.backlog_bits
            if self._step >= step:
                return
            stretch_end = self._step - self._step % self._stretch + self._stretch
            end = min(step, stretch_end, self._landing[0].first_step if self._landing else step)
            if tenure := self._holding:
                stopped = self._stopped()
                sending = np.array([flow.id not in stopped for flow in self.cell.flows])
                steps = over_steps(tenure.cell, self._step, end, stopped)
                tenure.summed_bps += self.ledger.enter(steps, tenure.standing, sending).sum(axis=0)
                tenure.steps += end - self._step
                tenure.backlog_bits = self.ledger.backlog_bits
            self._step = end

    def _note(self, event: Event) -> None:
        self.events.append(event)
        if event.action == "start":
            self._started.add(event.node)
            return
        self.ledger.drop_backlog(np.array([flow.id == event.node for flow in self.cell.flows]))
        for tenure in filter(None, [self._holding, *self._landing]):
            tenure.valid &= ~self._flows_through(frozenset({event.node}), tenure.cell)

    def _stopped(self) -> frozenset[str]:
        return frozenset(self._halted | self._dead)

    def _step_of(self, time_ms: float) -> int:
        return math.floor(time_ms / self.step_ms + _TICK)

    def _first_step_from(self, time_ms: float) -> int:
        return math.ceil(time_ms / self.step_ms - _TICK)

    @staticmethod
    def _flows_through(nodes: frozenset[str], cell: Cell) -> np.ndarray:
        return np.array([flow.id in nodes or cell.relays[flow.relay] in nodes for flow in cell.flows])
