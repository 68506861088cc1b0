"""Every scheme on the same drops."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from orchestrator.input.scenario.job import Job
from orchestrator.studies.intervals import summarise
from orchestrator.studies.metrics import Row
from orchestrator.studies.own_code.schemes import OwnScheme
from orchestrator.studies.schemes import algorithms_behind, every_scheme
from orchestrator.studies.study import Point, Study, drops_for, tell_of_own_drops
from orchestrator.studies.workers import Workers
from orchestrator.version import __version__
from orchestrator.world.held_cell import HeldCell

FORMAT = 1
USUAL_DROPS = 10


@dataclass(frozen=True)
class Comparison:
    job: Job
    drops: int
    summary: list[Row]

    @property
    def heading(self) -> str:
        scenario = self.job.scenario
        each = f" of {scenario.time.duration_ms:,g} ms" if scenario.in_time else ""
        if self.drops == 1:
            return f"One drop{each}, seed {self.job.seed}."
        return f"Means of {self.drops:,} drops{each} with 95% confidence intervals, seed {self.job.seed}."

    def document(self) -> dict[str, Any]:
        schemes = [row["scheme"] for row in self.summary]
        return {
            "format": FORMAT,
            "version": __version__,
            "seed": self.job.seed,
            "drops": self.drops,
            "schemes": self.summary,
            "settings": self.job.scenario.settings(*algorithms_behind(schemes)),
        }


def compare(
    job: Job,
    schemes: Sequence[str],
    drops: int | None,
    workers: Workers,
    own: Mapping[str, OwnScheme] | None = None,
    held: HeldCell | None = None,
) -> Comparison:
    """With no schemes named, all of them."""
    scenario = job.scenario
    point = Point({}, tuple(schemes) or every_scheme(scenario), drops_for(scenario, held, drops, USUAL_DROPS))
    study = Study(lambda _: scenario, job.seed, [point], own, held)
    tell_of_own_drops(scenario, held, [point.drops], drops)
    study.run(workers)
    summary = summarise({scheme: study.rows(point, scheme) for scheme in point.schemes})
    return Comparison(job, len(point.drops), summary)
