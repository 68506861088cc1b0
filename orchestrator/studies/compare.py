"""Every scheme on the same drops."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from orchestrator.input.scenario.job import Job
from orchestrator.studies.intervals import basis_of, check_reference, differences, summarise
from orchestrator.studies.metrics import Measured, Row
from orchestrator.studies.own_code import OwnScheme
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
    measured: list[Measured]

    @property
    def heading(self) -> str:
        scenario = self.job.scenario
        each = f" A drop lasts {scenario.time.duration_ms:,g} ms." if scenario.in_time else ""
        return f"{basis_of(self.summary)}, seed {self.job.seed}.{each}"

    def document(self) -> dict[str, Any]:
        schemes = list(self.measured[0].rows)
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
    against: str | None = None,
) -> Comparison:
    """With no schemes named, all of them. With `against`, the summary is of differences from that one."""
    scenario = job.scenario
    point = Point({}, tuple(schemes) or every_scheme(scenario), drops_for(scenario, held, drops, USUAL_DROPS))
    if against is not None:
        check_reference(against, point.schemes)
    study = Study(lambda _: scenario, job.seed, [point], own, held)
    tell_of_own_drops(scenario, held, [point.drops], drops)
    study.run(workers)
    measured = study.measured()
    summary = summarise(measured) if against is None else differences(measured, against)
    return Comparison(job, len(point.drops), summary, measured)
