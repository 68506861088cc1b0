"""Monte Carlo over a list of points: what `compare`, `sweep` and `reproduce` all run."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from orchestrator.errors import InputError, SwarmError
from orchestrator.input import ImpossibleGeometryError, Scenario
from orchestrator.play.schemes import bounded_by
from orchestrator.studies.drop_row import has_packets
from orchestrator.studies.fingerprint import RULE
from orchestrator.studies.journal import Journal, point_name
from orchestrator.studies.measure import Task, measure
from orchestrator.studies.metrics import IMPOSSIBLE, Measured, Row
from orchestrator.studies.own_code import OwnFunction, OwnScheme
from orchestrator.studies.workers import Workers, in_parallel
from orchestrator.words import say, warn
from orchestrator.world.cell import Cell
from orchestrator.world.held_cell import HeldCell, cell_of

Changes = Mapping[str, object]


@dataclass(frozen=True)
class Point:
    changes: Changes  # by dotted key
    schemes: tuple[str, ...]
    drops: range


class Study:
    """Drop k has the same random streams at every point and for every scheme."""

    def __init__(
        self,
        scenario_at: Callable[[Changes], Scenario],
        seed: int,
        points: Iterable[Point],
        own: Mapping[str, OwnScheme] | None = None,
        held: HeldCell | None = None,
    ) -> None:
        """Checks every point's settings, so that bad input stops the study before it starts."""
        self.seed, self.points, self.journal = seed, list(points), Journal()
        self.own, self.held = own or {}, held
        self.scenarios: dict[str, Scenario] = {}
        self.impossible: dict[str, str] = {}
        for name, changes in {point_name(point.changes): point.changes for point in self.points}.items():
            try:
                self.scenarios[name] = scenario_at(changes)
            except ImpossibleGeometryError as error:
                self.impossible[name] = str(error).rpartition(": ")[2]  # without the file's path
        _check_files(self.scenarios.values(), partial(cell_of, held))

    def run(self, workers: Workers, journal: Journal | None = None, traces: bool = False) -> None:
        """Measure whatever the journal lacks."""
        self.journal = journal or self.journal
        self._forget_changed()
        tasks, workers = self._missing(traces), self._able(workers)
        if self.journal.finished and tasks:
            say(f"Resuming: {len(self.journal.finished):,} drops kept, {len(tasks):,} to do.")
        _warn_of_central(task.scenario for task in tasks if "central" in task.schemes)
        try:
            with closing(in_parallel(measure, tasks, workers)) as finished:
                for task, rows in finished:
                    marked = {name: row | self._mark(name) for name, row in rows.items()}
                    self.journal.add(task.point, task.drop, marked)
        except (KeyboardInterrupt, SwarmError):
            if self.journal.file:
                say(f"Stopped with {len(self.journal.finished):,} drops kept. The same command resumes.")
            raise
        every = (row for point in self.points for name in point.schemes for row in self.rows(point, name))
        if warning := next((row["warning"] for row in every if "warning" in row), None):
            warn(warning)

    def scenario(self, changes: Changes) -> Scenario | None:
        """None where that is impossible."""
        return self.scenarios.get(point_name(changes))

    def input_files(self) -> list[Path]:
        return sorted({path for scenario in self.scenarios.values() for path in scenario.input_files()})

    def rows(self, point: Point, scheme: str) -> list[Row]:
        """In the order of the point's drops."""
        name = point_name(point.changes)
        if name in self.impossible:
            return [{"status": IMPOSSIBLE, "note": self.impossible[name]} for _ in point.drops]
        return [self.journal.finished[name, drop][scheme] for drop in point.drops]

    def measured(self) -> list[Measured]:
        return [
            Measured(point.changes, point.drops, {name: self.rows(point, name) for name in point.schemes})
            for point in self.points
        ]

    def _mark(self, scheme: str) -> Row:
        """What a row holds of the user's code that made it."""
        own = self.own.get(bounded_by(scheme) or scheme)
        return {"code": own.digest} if own else {}

    def _forget_changed(self) -> None:
        """The journal's file keeps those rows, and later lines take their place."""
        stale, by_older_rule = Counter[str](), set[str]()
        for rows in self.journal.finished.values():
            for scheme in [name for name in rows if rows[name].get("code") != self._mark(name).get("code")]:
                stale[scheme] += 1
                if not str(rows.pop(scheme).get("code", RULE)).startswith(RULE):
                    by_older_rule.add(scheme)
        self.journal.finished = {key: rows for key, rows in self.journal.finished.items() if rows}
        for name, own in self.own.items():
            if stale[name]:
                why = f"holds {own.obstacle}, which may have changed" if own.obstacle else "has changed"
                why = "was stored by a version that could miss a change" if name in by_older_rule else why
                say(f"{name} {why}, so its {stale[name]:,} stored drops are not used.")

    def _able(self, workers: Workers) -> Workers:
        """Those that every scheme can reach."""
        for name, own in self.own.items():
            if isinstance(own, OwnFunction) and own.why_unpacked and workers != Workers(1):
                reason = f"{name} cannot be sent to a worker ({own.why_unpacked})"
                if workers.scheduler:
                    raise InputError(f"{reason}. Make that object inside the function.")
                say(f"{reason}, so all runs in this process.")
                return Workers(1)
        return workers

    def _missing(self, traces: bool) -> list[Task]:
        """Points that coincide share their work. Low drops go first, so the time left is a fair guess."""
        wanted: dict[tuple[str, int], dict[str, None]] = {}
        for point in self.points:
            if (name := point_name(point.changes)) in self.scenarios:
                for drop in point.drops:
                    wanted.setdefault((name, drop), {}).update(dict.fromkeys(point.schemes))
        tasks = []
        for (name, drop), schemes in sorted(wanted.items(), key=lambda item: item[0][1]):
            done = self.journal.finished.get((name, drop), {})
            if missing := tuple(scheme for scheme in schemes if scheme not in done):
                tasks.append(
                    Task(name, self.scenarios[name], self.seed, drop, missing, traces, self.own, self.held)
                )
        return tasks


def drops_for(scenario: Scenario, held: HeldCell | None, asked: int | None, usual: int) -> range:
    """In a cell of the user's own, drops differ only by chance events and the agents' own dither.

    CSI errors, lost blocks and packets' arrivals are worth averaging over unasked. The dither is not, and in
    a snapshot it only breaks ties.
    """
    by_chance = scenario.in_time and (scenario.link.mcs or has_packets(scenario))
    if _is_drawn(scenario, held) or scenario.signalling.csi_error_db or by_chance:
        count = asked or usual
    else:
        count = (asked or 1) if scenario.in_time else 1
    first = held.drop if held else 0  # so that its first drop is what `run` gives
    return range(first, first + count)


def tell_of_own_drops(
    scenario: Scenario, held: HeldCell | None, drops: Iterable[range], asked: int | None
) -> None:
    if _is_drawn(scenario, held):
        return
    counts = set(map(len, drops))
    if max(counts) > 1:
        say(
            "This cell has its own gains, so its drops differ only in chance events, such as the CSI error. "
            "The intervals say nothing of other cells."
        )
    if min(counts) < (asked or 1):
        say("This cell has its own gains, so there is one drop of a snapshot without CSI error.")


def _is_drawn(scenario: Scenario, held: HeldCell | None) -> bool:
    return scenario.is_random and not held


def _check_files(scenarios: Iterable[Scenario], cell_of: Callable[[Scenario], Cell]) -> None:
    """Build each distinct cell now, for its warnings, and so that a later point cannot stop the study.

    Of those that differ only in their duration, the longest asks the most of a series.
    """
    distinct = {
        (each.channel, each.radio, each.time.step_ms, each.is_random and (each.layout, each.mobility)): each
        for each in sorted(scenarios, key=lambda each: each.time.duration_ms)
    }
    for warning in dict.fromkeys(text for each in distinct.values() for text in cell_of(each).warnings):
        warn(warning)


def _warn_of_central(scenarios: Iterable[Scenario]) -> None:
    """Of those that it is about to run in."""
    rounds = (math.ceil(each.time.duration_ms / each.time.period_ms) for each in scenarios)
    if (most := max(rounds, default=0)) > 1:
        say(
            f"central solves every round, so a drop costs up to {most:,} snapshots. "
            "A longer time.period_ms makes fewer rounds."
        )
