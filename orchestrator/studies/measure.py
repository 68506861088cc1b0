"""Measuring schemes on one drop. This is what a worker runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from orchestrator.errors import InputError
from orchestrator.input import Scenario, changed
from orchestrator.play.briefing import Briefing
from orchestrator.play.loop import simulate
from orchestrator.play.result import Result
from orchestrator.studies.central_schemes import direct_row, in_one_place
from orchestrator.studies.drop_row import agents_row, delays_row, rates_row, world_row
from orchestrator.studies.metrics import NOT_APPLICABLE, Row
from orchestrator.studies.own_code.schemes import OwnAlgorithm, OwnFunction, OwnScheme, allocation_by
from orchestrator.studies.played import Played, by_agents, on_a_view
from orchestrator.studies.schemes import POWER_RULES, bounded_by, why_not
from orchestrator.world.cell import Allocation, Cell
from orchestrator.world.held_cell import HeldCell, cell_of
from orchestrator.world.rounds import View
from orchestrator.world.scoring import delay_s, floor_met, violations
from orchestrator.world.user_cell import opened
from orchestrator.world.world import World

_TRACES = ("believed_rate_bps", "d2d_delays_s")


@dataclass(frozen=True)
class Task:
    point: str  # the caller's name for the scenario
    scenario: Scenario
    seed: int
    drop: int
    schemes: tuple[str, ...]
    traces: bool = False  # also keep the rate by iteration and each pair's delay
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
    return {
        scheme: {name: value for name, value in row.items() if task.traces or name not in _TRACES}
        for scheme, row in rows.items()
    }


class _NotApplicableError(Exception):
    pass


class Trial:
    """One cell, and a world on it for each scheme. A scheme plays once, however many others build on it."""

    def __init__(self, task: Task) -> None:
        self.task, self.scenario = task, task.scenario
        self.cell = cell_of(task.held, task.scenario, task.seed, task.drop)
        self._played: dict[str, tuple[Played, Row]] = {}

    def row(self, scheme: str) -> Row:
        try:
            if reason := why_not(scheme, self.scenario):
                raise _NotApplicableError(reason)
            if base := bounded_by(scheme):
                return self._bound(base)
            if scheme == "direct":
                return self.direct(self.cell, self.scenario)
            played, row = self._play(scheme)
        except _NotApplicableError as error:
            return {"status": NOT_APPLICABLE, "note": str(error)}
        return row | delays_row(self.cell, delay_s(self.cell, played.allocation, self.scenario.delay))

    def result(self, scheme: str) -> Result:
        """The run of an algorithm, or of the paper's under one of POWER_RULES."""
        result = self._play(scheme)[0].result
        assert result
        return result

    def direct(self, cell: Cell, scenario: Scenario) -> Row:
        """The cell and the scenario may differ from this trial's own in the UE-UE links and in [direct]."""
        try:
            return direct_row(self._world(cell, scenario), self._cellular)
        except InputError as error:  # the gains file has no UE-UE links
            raise _NotApplicableError(error) from None

    def _world(self, cell: Cell, scenario: Scenario) -> World:
        return World(cell, scenario, self.task.seed, self.task.drop)

    def _play(self, scheme: str) -> tuple[Played, Row]:
        if scheme not in self._played:
            if isinstance(own := self.task.own.get(scheme), OwnFunction):
                self._played[scheme] = self._by_function(scheme, own)
            else:
                self._played[scheme] = self._central() if scheme == "central" else self._by_agents(scheme)
        return self._played[scheme]

    def _place(self, scheme: str) -> str:
        point = "" if self.task.point == "{}" else f" at {self.task.point}"
        return f"{scheme} on drop {self.task.drop} of seed {self.task.seed}{point}"

    def _by_function(self, scheme: str, own: OwnFunction) -> tuple[Played, Row]:
        place, still = self._place(scheme), on_a_view(self.scenario)
        function = own.copy(place)

        def allocate(view: View) -> Allocation:
            cell = opened(HeldCell(view.cell, still, self.task.seed, self.task.drop, is_arrays=True), view)
            return allocation_by(
                function, cell, f"{place}, round {view.round}" if self.scenario.in_time else place
            )

        return in_one_place(self._world(self.cell, self.scenario), allocate, own.latency_ms)

    def _by_agents(self, algorithm: str) -> tuple[Played, Row]:
        scenario = self.scenario
        if algorithm in POWER_RULES:
            scenario, algorithm = changed(scenario, {"paper.power": POWER_RULES[algorithm]}), "paper"
        world = self._world(self.cell, scenario)
        try:
            briefing = Briefing(world, algorithm)
        except InputError as error:  # it measures UE-UE links, and the gains file has none
            raise _NotApplicableError(error) from None
        try:
            played = by_agents(world, briefing)
        except Exception as error:
            error.add_note(f"It came from {self._place(algorithm)}.")
            raise
        assert played.result
        return played, agents_row(played.result) | world_row(played, world.score().violations)

    def _central(self) -> tuple[Played, Row]:
        from orchestrator.baselines.central import central, check_central  # scipy is slow to load

        try:
            check_central(self.cell)
        except InputError as error:
            raise _NotApplicableError(error) from None
        return in_one_place(self._world(self.cell, self.scenario), lambda view: central(view.cell))

    def _bound(self, base: str) -> Row:
        from orchestrator.baselines.bound import bound

        allocation = self._play(base)[0].allocation
        if violations(self.cell, allocation):
            raise _NotApplicableError(f"{base} breaks a constraint, so it has no bound.")
        if allocation.direct is not None:
            raise _NotApplicableError(f"{base} grants direct links, and the bound is for relayed flows.")
        found = bound(self.cell, allocation)
        note = f"Bounds only a sum rate on the interference frozen from {base}'s allocation."
        row = rates_row(self.cell, found.rate_bps, floor_met(self.cell, found.rate_bps))
        return {"status": "solved", "note": note} | row | {"sum_rate_bps": float(found.sum_rate_bps)}

    @cached_property
    def _cellular(self) -> Allocation:
        """What `paper` gives the cellular flows alone, on the gains that `direct` is told."""
        from orchestrator.baselines.direct import cellular_only

        alone = cellular_only(self._world(self.cell, self.scenario).measure().cell)
        if not alone.flows:
            return Allocation(*np.zeros((2, 0, alone.radio.resource_blocks)))
        return simulate(alone, on_a_view(self.scenario), "paper", self.task.seed, self.task.drop).allocation
