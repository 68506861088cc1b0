"""`run` and `drop`."""

from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any, Literal

from orchestrator.api.arguments import AnyPath, CellOrScenario, Settings, path_of, source_of
from orchestrator.commands.run import run_job
from orchestrator.errors import InputError
from orchestrator.input.scenario.job import load_job
from orchestrator.pictures.notebook import ShownResult, shown
from orchestrator.play.loop import uninterrupted
from orchestrator.play.schemes import has_agents, job_for
from orchestrator.play.swarm.assembly import LocalSwarm, Swarm
from orchestrator.play.swarm.cluster import ClusterSwarm
from orchestrator.play.swarm.launcher import Launcher
from orchestrator.words import warn
from orchestrator.world.drop import write_drop
from orchestrator.world.held_cell import held_in
from orchestrator.world.user_cell import UserCell


def run(
    scenario: CellOrScenario = None,
    *,
    algorithm: str | Callable[[UserCell], Any] | None = None,
    engine: Literal["swarm", "inprocess"] = "swarm",
    seed: int | None = None,
    drop: int | None = None,
    settings: Settings = None,
    out: AnyPath | None = None,
    report: bool = True,
    scheduler: str | None = None,
) -> ShownResult:
    """Run one cell, as `d2d-swarm run` does. `settings` is `--set`: {"radio.resource_blocks": 25}.

    `algorithm` is a name, or a function from a cell to (ue_power_w, relay_power_w).

    With `scheduler`, the address of a Dask cluster, the swarm runs on that cluster's hosts.

    Raises InputError for bad input and SwarmError if the swarm never came up. A lost agent raises nothing:
    the result's status is then "degraded".
    """
    if engine not in ("swarm", "inprocess"):
        raise InputError(f'There is no engine {engine!r}. Choose "swarm" or "inprocess".')
    if engine == "inprocess" and scheduler is not None:
        raise InputError('engine="inprocess" starts no swarm for a scheduler to place. Choose one.')
    source = source_of(scenario)
    job = job_for(source, settings or {}, algorithm, seed, drop)
    with (
        Launcher()
        if engine == "swarm" and scheduler is None and has_agents(job)
        else nullcontext() as launcher
    ):
        swarm: Swarm | None = LocalSwarm(launcher) if launcher else None
        if scheduler is not None:
            swarm = ClusterSwarm(str(scheduler))
        return shown(uninterrupted(run_job(job, swarm, path_of(out), report, held=held_in(source))))


def drop(
    scenario: AnyPath | None = None, *, out: AnyPath, seed: int | None = None, settings: Settings = None
) -> Path:
    """Write a random cell, as `d2d-swarm drop` does, and return the path of its scenario.toml."""
    job = load_job(path_of(scenario), settings or {}, "paper", seed)
    for warning in write_drop(job.scenario, job.seed, Path(out), job.drop).warnings:
        warn(warning)
    return Path(out) / "scenario.toml"
