"""The schemes that only `reproduce` measures. All on one drop share its cell and its runs."""

import dataclasses
from functools import cached_property

from orchestrator.input import changed
from orchestrator.studies.measure import Task, Trial
from orchestrator.studies.metrics import Row
from orchestrator.studies.reproduction.mode_choice import choice_row
from orchestrator.studies.reproduction.plan import (
    AS_PRINTED,
    AS_PRINTED_ON_FROZEN,
    ASSUMED,
    PATH_LOSSES,
    PRINTED,
)
from orchestrator.studies.reproduction.theorems import comparisons, frozen, signalling, theorem_row
from orchestrator.studies.study import Study
from orchestrator.world.build import build_cell


class PaperStudy(Study):
    def _missing(self, traces: bool) -> list[Task]:
        return [_PaperTask(**vars(task)) for task in super()._missing(traces)]


class _PaperTask(Task):
    def trial(self) -> Trial:
        return _PaperTrial(self)


class _PaperTrial(Trial):
    as_printed = AS_PRINTED

    def row(self, scheme: str) -> Row:
        """The names are those of readings.py and mode_choice.py. Any other is an ordinary scheme's."""
        kind, _, rest = scheme.partition(":")
        if kind == ASSUMED:
            return self._on_noise.row(rest)
        if kind == PRINTED:
            return self._printed.row(rest)
        if kind == "direct" and rest:
            return self._reference(*rest.split(":"))
        if kind == "signalling":
            return signalling(self.result(rest))
        if kind == "comparisons":
            return comparisons(self.cell, self.result("paper").allocation)
        if kind == "choice":
            return choice_row(self.task, *rest.split(":"))
        if kind == "theorems":
            return theorem_row(self.task, self.cell, self.result("paper").allocation)
        return super().row(scheme)

    @cached_property
    def _on_noise(self) -> Trial:
        trial = _PaperTrial(self.task)
        trial.cell, trial.as_printed = frozen(self.cell), AS_PRINTED_ON_FROZEN
        return trial

    @cached_property
    def _printed(self) -> Trial:
        trial = _PaperTrial(dataclasses.replace(self.task, scenario=changed(self.scenario, self.as_printed)))
        trial.cell = self.cell
        return trial

    def _reference(self, rules: str, path_loss: str, power_dbm: str) -> Row:
        settings = {"direct.rules": rules, "direct.power_dbm": float(power_dbm), **PATH_LOSSES[path_loss]}
        scenario = changed(self.scenario, settings)
        return self.direct(build_cell(scenario, self.task.seed, self.task.drop), scenario)
