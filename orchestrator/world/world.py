"""The world: it yields measurements, takes allocations and keeps the score. docs/time.md has its rules.

A snapshot is a run of one round and one step, whose allocation holds at once. F flows.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from agents.radio import Bools, Floats
from orchestrator.input import Scenario
from orchestrator.world.cell import Allocation, Cell
from orchestrator.world.discovery import Discovery
from orchestrator.world.links import links_for
from orchestrator.world.measurement import CsiError, Steps, Stretch, at_step, over_steps, usable_links
from orchestrator.world.reception import granted_sinr
from orchestrator.world.rounds import Decision, Event, Hold, View
from orchestrator.world.scoring import Score, floor_met, violations
from orchestrator.world.traffic import ON_TIME_SHARE, Traffic

_TICK = 1e-6  # of a step, and of a millisecond, for rounding
_MOST_GAINS_AT_ONCE, _MOST_STEPS_AT_ONCE = 2**18, 256
_MOST_VIOLATIONS = 100
_FAIR_DEADLINES = 10


class World:
    def __init__(self, cell: Cell, scenario: Scenario, seed: int | Sequence[int] = 0, drop: int = 0) -> None:
        """Cells `side_by_side` have a seed each. They cannot have discovery, whose pools differ by cell."""
        self._seeds = seeds = seed if isinstance(seed, Sequence) else [seed]
        self.cell, self.scenario, self.seed, self.drop = cell, scenario, seeds[0], drop
        self.step_ms = cell.series.step_ms if cell.series else cell.step_ms or scenario.time.step_ms
        self.links = links_for(cell, scenario, self.step_ms, seeds, drop)
        self.traffic = Traffic(cell, scenario, self.step_ms, seeds, drop)
        self.discovery: Discovery | None = None
        if scenario.discovery.period_ms:
            self.discovery = Discovery(cell, scenario, self.step_ms, self.traffic, self.seed, drop)
        self.rounds = 0
        self.start_ms = 0.0  # of the round under way, or else of the next
        self.events: list[Event] = []
        self.latency_ms = 0.0  # summed over the rounds
        self.unadmitted_rounds = np.zeros(len(cell.flows), dtype=np.int64)
        self.scored_steps = 0  # since the first landing
        self.recent_bps = np.zeros(len(cell.flows))  # the rates since the latest round began

        most_rounds = 1 + int(scenario.time.duration_ms / scenario.time.period_ms)
        self._csi_error = CsiError(cell, scenario.signalling.csi_error_db, seeds, drop, most_rounds)
        self._script = deque(sorted(scenario.events, key=lambda event: event.at_ms))
        first_action = {event.node: event.action for event in reversed(self._script)}
        self.absent_at_first = frozenset(node for node, action in first_action.items() if action == "start")
        self._halted = set(self.absent_at_first)
        self._dead: set[str] = set()
        self._started: set[str] = set()
        for flow in self._flows_of(self.absent_at_first):
            self.traffic.stop(flow)

        # A long stretch is scored in parts, so that its gains take little memory.
        gains = cell.uplink_gain.size // cell.cell_count
        self._most_steps = min(max(1, _MOST_GAINS_AT_ONCE // gains), _MOST_STEPS_AT_ONCE)
        self._step = 0  # the first that is not scored yet
        self._holding: Hold | None = None
        self._ahead: tuple[Hold, Stretch] | None = None
        self._landing: deque[Hold] = deque()
        self._past: list[Hold] = []
        self._summed_bps, self._recent_sum_bps = np.zeros((2, len(cell.flows)))
        self._recent_since_step = 0
        self._control_ms = 0.0  # the control shares, each times its round's length
        self._passed_caps, self._exposed_hops = np.zeros((2, cell.cell_count))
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
        self._take_recent_rates()
        stopped, started, self._started = self._stopped(), frozenset(self._started), set()
        self._measured = self._csi_error.measured(at_step(self.cell, step, stopped), self.rounds)
        sensed = (
            self.discovery.begin_round(self._measured, self.start_ms, stopped) if self.discovery else None
        )
        return View(
            round=self.rounds,
            start_ms=self.start_ms,
            cell=self._known(self._measured),
            backlog_bits=self.traffic.backlog_bits,
            waited_ms=self.traffic.waited_ms,
            delivered_bps=self.recent_bps,
            stopped=stopped,
            started=started - stopped,
            unattached=self.discovery.unattached if self.discovery else frozenset(),
            discovery=sensed,
        )

    def look_ahead(self) -> None:
        """While others decide: have the channel compute the steps that are to be scored next."""
        if series := self.cell.series:
            series.prepare(self._step, self._first_step_from(self.scenario.time.duration_ms))

    def foresee(self) -> Cell:
        """For an oracle: the true gains of the steps in which an allocation that lands at once would hold."""
        time, first = self.scenario.time, self._first_step_from(self.start_ms)
        end = max(1, self._first_step_from(min(self.start_ms + time.period_ms, time.duration_ms)))
        return self._known(over_steps(self.cell, min(first, end - 1), end, self._stopped()))

    def land(self, decision: Decision) -> None:
        """End the round that `measure` began."""
        if self.discovery and decision.discovery:
            self.discovery.land(decision.discovery)
        for node in decision.died:
            self._dead.add(node)
            self._note(Event(self.start_ms, node, "stop"))
        cell, in_time = self.cell, self.scenario.in_time
        landed_ms = _on_the_clock(self.start_ms + decision.latency_ms)
        first_step = self._first_step_from(landed_ms) if in_time else 0
        next_start_ms = max(_on_the_clock(self.start_ms + self.scenario.time.period_ms), landed_ms)
        hold = Hold(self.rounds, self.start_ms, landed_ms, first_step, cell, decision.allocation)
        if in_time:
            hold.expected_sinr = decision.expected_sinr
            self._charge(hold, decision.air_bytes, next_start_ms - self.start_ms)
        elif cell.radio.link:
            hold.expected_sinr = granted_sinr(self._measured, decision.allocation)
        if stopped := self._stopped():
            hold.void(cell.flows_through(stopped))
        self._landing.append(hold)
        self._check(decision)
        for flow in set(decision.unadmitted):
            self.unadmitted_rounds[flow] += 1
        self.latency_ms += decision.latency_ms
        self.rounds += 1
        self.start_ms = next_start_ms
        if decision.next_relay_of is not None and not self.ended:
            self.cell = cell.on_relays(decision.next_relay_of)
        if self.cell is not cell:
            self.events += [
                Event(self.start_ms, cell.flows[flow].id, "handover", cell.relays[self.cell.relay_of[flow]])
                for flow in np.flatnonzero(self.cell.relay_of != cell.relay_of)
                if not self.discovery or self.discovery.has_traffic[flow]  # a first relay is no handover
            ]

    def note_return(self, node: str) -> None:
        """Its process is back: between rounds, or after the last."""
        self._advance(self._step_of(self.end_ms), self.end_ms)
        self._dead.discard(node)
        self._note(Event(self.end_ms, node, "start"))

    def finish(self) -> None:
        """Score what is left, up to the duration or, in a run cut short, to the last round's start."""
        self._advance(self._first_step_from(self.end_ms) if self.scenario.in_time else 1, self.end_ms)
        self._take_recent_rates()
        self.traffic.finish(self.end_ms)
        if self._holding:
            self._holding.packets += self.traffic.take_packets()
        self._past += filter(None, [self._holding, *self._landing])
        self._holding = None
        self._landing.clear()

    def take_past(self) -> list[Hold]:
        """The rounds whose allocations have ceased to hold since the last call, in order."""
        past, self._past = self._past, []
        return past

    def score(self) -> Score:
        rate_bps = self._summed_bps / max(1, self.scored_steps)
        met: Bools = (
            self.traffic.on_time_share >= ON_TIME_SHARE
            if self.scenario.in_time
            else floor_met(self.cell, rate_bps)
        )
        return Score(rate_bps, met, list(self._violations))

    @property
    def cap_outage_shares(self) -> list[float]:
        """Of all (grant, hop, step), in each cell side by side."""
        shares: list[float] = (self._passed_caps / np.maximum(1, self._exposed_hops)).tolist()
        return shares

    @property
    def control_share(self) -> float:
        """The mean over the rounds, each by its length."""
        return self._control_ms / self.start_ms if self.start_ms else 0.0

    @property
    def delivered_bps(self) -> Floats:
        """(F,) each flow's own traffic, without filler. In a snapshot that is its rate, up to its floor."""
        if not self.scenario.in_time:
            return np.minimum(self._summed_bps, self.cell.required_bps)
        return self.traffic.delivered_bits * 1000 / (max(1, self.scored_steps) * self.step_ms)

    def warnings(self) -> tuple[str, ...]:
        """What keeps a finished run's floors from being taken at their word."""
        if not self.scenario.in_time:
            return ()
        if not self.scored_steps:
            return (
                f"The run ended at {self.end_ms:g} ms, before its first allocation held, so it delivered "
                "nothing. Let it run longer (time.duration_ms).",
            )
        warnings, fair_ms = [], _FAIR_DEADLINES * self.traffic.deadline_ms.max()
        if self.end_ms < fair_ms:
            effect = "flatters the floors, since few bits have had time to be late"
            if np.isnan(self.traffic.on_time_share).all():
                effect = "ends before any bit's deadline, so every floor counts as missed"
            warnings.append(
                f"A run of {self.end_ms:g} ms {effect}. "
                f"Run {fair_ms:g} ms or more, which is {_FAIR_DEADLINES} deadlines."
            )
        if (self.traffic.has_packets & np.isnan(self.traffic.on_time_share)).any():
            warnings.append(
                "Some flows had no packet whose deadline fell within the run, and their floors count as "
                "missed. A flow with required_bps = 0 has no floor to miss."
            )
        return tuple(warnings)

    def last_grants(self, hold: Hold | None) -> tuple[Cell, Allocation]:
        """That round's allocation, and the cell as it was when the allocation took hold."""
        if hold is None:
            return self.cell, Allocation.empty(self.cell)
        if not (series := hold.cell.series):
            return hold.cell, hold.standing
        step = min(hold.first_step, max(0, self._step - 1))
        return replace(at_step(hold.cell, step), positions_m=series.positions_m(step)), hold.standing

    def _charge(self, hold: Hold, air_bytes: float | Floats, round_ms: float) -> None:
        """The control share is the round's air bits over what all relays' data symbols would carry."""
        if (efficiency := self.scenario.signalling.air_efficiency) is None:
            return
        cell, radio = self.cell, self.cell.radio
        symbols = len(cell.relays) * radio.resource_blocks * self.scenario.link.rb_symbols(radio, round_ms)
        air_bytes = air_bytes + np.zeros(cell.cell_count)
        share = np.minimum(1.0, 8 * air_bytes / (efficiency * symbols))
        hold.air_bytes, hold.control_share = float(air_bytes[0]), float(share[0])
        hold.data_share = (1 - share)[cell.cell_of]
        self._control_ms += hold.control_share * round_ms

    def _check(self, decision: Decision) -> None:
        """In time, or with CSI error, the caps hold on the gains as reported, and the rest is outage."""
        in_time, broken = self.scenario.in_time, decision.violations
        if broken is None:
            exact = not in_time and not self.scenario.signalling.csi_error_db
            broken = violations(self.cell, decision.allocation, with_caps=exact)
        self._violations += [f"round {self.rounds}: {text}" for text in broken] if in_time else broken
        del self._violations[_MOST_VIOLATIONS:]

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
                if self._holding:
                    self._past.append(self._holding)
                else:
                    self.traffic.begin(self._landing[0].landed_ms, self._step)
                self._holding = self._landing.popleft()
            if self._step >= step:
                return
            stretch_end = self._step - self._step % self._most_steps + self._most_steps
            end = min(step, stretch_end, self._landing[0].first_step if self._landing else step)
            in_pool = False
            if self.discovery:
                end, in_pool = self.discovery.play(self._step, end, self._stopped())
            if self._holding and end > self._step:
                self._score(self._holding, end, in_pool)
            self._step = end

    def _score(self, hold: Hold, end: int, in_pool: bool) -> None:
        """The steps up to `end`, in which nobody stops or starts. In discovery's pool no data is sent."""
        count = end - self._step
        on_air = replace(hold, granted=Allocation.empty(hold.cell)) if in_pool else hold
        steps, grants = Steps(self._stretch_to(end, hold), self._step, end), on_air.transmissions
        late_bits = self.traffic.late_bits
        sent = self.links.send(on_air, steps, self.traffic)
        summed_bps = np.add.reduce(sent.rate_bps)
        for total_bps in (hold.summed_bps, self._summed_bps, self._recent_sum_bps):
            total_bps += summed_bps
        hold.steps += count
        is_losing = (self.traffic.late_bits > late_bits) | (hold.waited_ms == np.inf)
        hold.waited_ms = np.where(is_losing, np.inf, self.traffic.waited_ms)
        hold.packets += self.traffic.take_packets()
        self.scored_steps += count
        passed, cells = steps.passed_caps(on_air.victims), hold.cell.cell_of[grants.flows]
        if sent.sending is None:
            sending_steps = np.full(len(cells), count)
        else:
            sending = sent.sending[:, grants.flows]
            passed, sending_steps = passed & sending[:, None], np.add.reduce(sending)
        if np.count_nonzero(passed):
            self._passed_caps += np.bincount(cells, np.add.reduce(passed, axis=(0, 1)), len(self._seeds))
        self._exposed_hops += np.bincount(cells, 2 * sending_steps, len(self._seeds))

    def _stretch_to(self, end: int, hold: Hold) -> Stretch:
        """With the hold's next steps. If no link can die or return, it reaches to the hold's likely end."""
        if (stopped := self._stopped()) or self.discovery:
            return Stretch(hold.cell, self._step, end, self._known(usable_links(hold.cell, stopped)))
        if self._ahead is None or self._ahead[0] is not hold or self._ahead[1].end < end:
            time = self.scenario.time
            likely = self._first_step_from(min(hold.landed_ms + time.period_ms, time.duration_ms))
            end = max(end, min(likely, self._step + self._most_steps))
            self._ahead = hold, Stretch(hold.cell, self._step, end)
        return self._ahead[1]

    def _take_recent_rates(self) -> None:
        """The mean over the steps that have ended since the last call. If none has, the last mean stays."""
        if steps := self._step - self._recent_since_step:
            self.recent_bps, self._recent_since_step = self._recent_sum_bps / steps, self._step
            self._recent_sum_bps = np.zeros(len(self.cell.flows))

    def _note(self, event: Event) -> None:
        self.events.append(event)
        flows = self._flows_of(frozenset({event.node}))
        if event.action == "start":
            self._started.add(event.node)
            if self.discovery:  # then its traffic starts when it attaches
                self.discovery.note_start(event.node, event.at_ms)
            elif event.node not in self._stopped():
                for flow in flows:
                    self.traffic.start(flow, event.at_ms)
            return
        if self.discovery:
            self.discovery.note_stop(event.node)
        for flow in flows:
            self.traffic.stop(flow)
        for hold in filter(None, [self._holding, *self._landing]):
            hold.void(hold.cell.flows_through({event.node}))

    def _flows_of(self, ues: frozenset[str]) -> list[int]:
        return [index for index, flow in enumerate(self.cell.flows) if flow.id in ues]

    def _known(self, cell: Cell) -> Cell:
        return self.discovery.known(cell) if self.discovery else cell

    def _stopped(self) -> frozenset[str]:
        return frozenset(self._halted | self._dead)

    def _step_of(self, time_ms: float) -> int:
        return math.floor(time_ms / self.step_ms + _TICK)

    def _first_step_from(self, time_ms: float) -> int:
        return math.ceil(time_ms / self.step_ms - _TICK)


def _on_the_clock(time_ms: float) -> float:
    """A sum of whole microseconds is one too, so that rounding errors never add up over the rounds."""
    whole_ms = round(time_ms, 3)
    return whole_ms if abs(time_ms - whole_ms) < _TICK else time_ms
