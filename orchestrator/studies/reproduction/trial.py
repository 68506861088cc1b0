"""The schemes that only `reproduce` measures. All on one drop share its cell and its runs."""

import dataclasses
from functools import cached_property

import numpy as np

from orchestrator.input import changed
from orchestrator.play.agents import Agents
from orchestrator.play.briefing import Briefing
from orchestrator.play.inprocess import InProcess
from orchestrator.play.loop import play, uninterrupted
from orchestrator.studies.measure import Task, Trial
from orchestrator.studies.metrics import Row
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
from orchestrator.world.rounds import Hold
from orchestrator.world.world import World

_CHOICE_CSI_ERROR_DB = 1


class PaperStudy(Study):
    def _missing(self, traces: bool) -> list[Task]:
        return [_PaperTask(**vars(task)) for task in super()._missing(traces)]


class _PaperTask(Task):
    def trial(self) -> Trial:
        return _PaperTrial(self)


class _PaperTrial(Trial):
    as_printed = AS_PRINTED

    def row(self, scheme: str) -> Row:
        """The names are those of plan.py. Any other is an ordinary scheme's."""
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
            return _choice_row(self.task, *rest.split(":"))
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


def _choice_row(task: Task, mode: str, duration_ms: str) -> Row:
    """Beyond the paper: `online` at walking pace, where each pair may choose direct or relayed on each RB."""
    settings = {"time.duration_ms": int(duration_ms), "signalling.csi_error_db": _CHOICE_CSI_ERROR_DB}
    scenario = changed(task.scenario, settings | {"online.direct": mode == "direct"})
    world = World(build_cell(scenario, task.seed, task.drop), scenario, task.seed, task.drop)
    grants = {"of pairs": 0, "direct": 0}

    def count(hold: Hold, _: object) -> None:
        granted = hold.granted
        grants["of pairs"] += int(np.count_nonzero(granted.ue_power_w[world.cell.is_d2d]))
        grants["direct"] += 0 if granted.direct is None else int(granted.direct.sum())

    result = uninterrupted(play(world, Agents(world, InProcess(Briefing(world, "online"))), [count]))
    return {
        "status": result.status,
        "sum_rate_bps": result.sum_rate_bps,
        "floors_met_share": float(result.floor_met.mean()),
        "cap_outage_share": result.cap_outage_share,
        "direct_share": grants["direct"] / max(1, grants["of pairs"]),
    }
