"""Measuring schemes on one drop. This is what a worker runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from orchestrator.errors import InputError
from orchestrator.input import Scenario
from orchestrator.input.scenario.job import Job
from orchestrator.play.baselines import Direct
from orchestrator.play.functions import GlobalGenerators
from orchestrator.play.loop import play, uninterrupted
from orchestrator.play.result import Result
from orchestrator.play.schemes import bounded_by, decider_for, place_of, under_power_rule
from orchestrator.studies.drop_row import rates_row, result_row
from orchestrator.studies.metrics import NOT_APPLICABLE, Row
from orchestrator.studies.own_code import OwnAlgorithm, OwnFunction, OwnScheme
from orchestrator.studies.schemes import why_not
from orchestrator.world.cell import Allocation, Cell
from orchestrator.world.held_cell import HeldCell, cell_of
from orchestrator.world.scoring import floor_met, violations
from orchestrator.world.world import World

_TRACES = ("believed_rate_bps", "d2d_delays_s")


@dataclass(frozen=True)
class Task:
    point: str  # the caller's name for the scenario
    scenario: Scenario
    seed: int
    drop: int
    schemes: tuple[str, ...]
    traces: bool = False  # keep the rate by iteration and each pair's delay, in place of the flows
    own: Mapping[str, OwnScheme] = field(default_factory=dict)
    held: HeldCell | None = None  # in place of the drop's own cell

    def trial(self) -> "Trial":
        """A study with schemes of its own has its own kind of task, and of trial."""
        return Trial(self)


def measure(task: Task) -> dict[str, Row]:
    """Each scheme's row, with a "status" and plain Python numbers."""
    for name, own in task.own.items():
        if isinstance(own, OwnAlgorithm):
            own.load(name)
    trial = task.trial()
    rows = {scheme: trial.row(scheme) for scheme in task.schemes}
    unwanted = ("flows",) if task.traces else _TRACES
    return {
        scheme: {name: value for name, value in row.items() if name not in unwanted}
        for scheme, row in rows.items()
    }


class _NotApplicableError(Exception):
    pass


class Trial:
    """One cell, and a world on it for each scheme. A scheme plays once, however many others build on it."""

    def __init__(self, task: Task) -> None:
        self.task, self.scenario = task, task.scenario
        self.cell = cell_of(task.held, task.scenario, task.seed, task.drop)
        self._results: dict[str, Result] = {}
        self._cellular: Allocation | None = None  # of `direct`, whatever its rules

    def row(self, scheme: str) -> Row:
        try:
            if reason := why_not(scheme, self.scenario):
                raise _NotApplicableError(reason)
            if base := bounded_by(scheme):
                return self._bound(base)
            if scheme == "direct":
                return self.direct(self.cell, self.scenario)
            return result_row(self.result(scheme))
        except _NotApplicableError as error:
            return {"status": NOT_APPLICABLE, "note": str(error)}

    def result(self, scheme: str) -> Result:
        if scheme not in self._results:
            self._results[scheme] = self._play(scheme)
        return self._results[scheme]

    def direct(self, cell: Cell, scenario: Scenario) -> Row:
        """The cell and the scenario may differ from this trial's own in the UE-UE links and in [direct]."""
        world = self._world(cell, scenario)
        try:
            decider = Direct(world, self._cellular)
        except InputError as error:
            raise _NotApplicableError(error) from None
        self._cellular = decider.cellular
        return result_row(play(world, decider)) | {"signalling_ms": None}

    def _world(self, cell: Cell, scenario: Scenario) -> World:
        return World(cell, scenario, self.task.seed, self.task.drop)

    def _play(self, scheme: str) -> Result:
        task, point = self.task, "" if self.task.point == "{}" else self.task.point
        job = under_power_rule(Job(self.scenario, scheme, task.seed, task.drop))
        if isinstance(own := task.own.get(scheme), OwnFunction):
            job = replace(job, function=own.copy(place_of(job, point)))
        world = self._world(self.cell, job.scenario)
        try:
            decider = decider_for(job, world, point)
        except InputError as error:  # such as a gains file without the UE-UE links that it needs
            raise _NotApplicableError(error) from None
        try:
            with GlobalGenerators(task.seed, task.drop).in_place():  # a user's agents may draw from them
                return uninterrupted(play(world, decider))
        except Exception as error:
            if not job.function:  # whose message says so itself
                error.add_note(f"It came from {place_of(job, point)}.")
            raise

    def _bound(self, base: str) -> Row:
        from orchestrator.baselines.bound import bound

        allocation = self.result(base).allocation
        if violations(self.cell, allocation):
            raise _NotApplicableError(f"{base} breaks a constraint, so it has no bound.")
        if allocation.direct is not None:
            raise _NotApplicableError(f"{base} grants direct links, and the bound is for relayed flows.")
        found = bound(self.cell, allocation)
        note = f"Bounds only a sum rate on the interference frozen from {base}'s allocation."
        row = rates_row(self.cell, found.rate_bps, floor_met(self.cell, found.rate_bps))
        return {"status": "solved", "note": note} | row | {"sum_rate_bps": float(found.sum_rate_bps)}
