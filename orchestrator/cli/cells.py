"""The commands for one cell on this machine."""

import json
from contextlib import nullcontext
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agents.shell.log import LogStyle
from orchestrator.cli import options
from orchestrator.cli.stray_output import stray_output_to_stderr
from orchestrator.errors import InputError, exit_code
from orchestrator.words import warn

if TYPE_CHECKING:
    from orchestrator.play.result import Result


class Engine(StrEnum):
    swarm = "swarm"
    inprocess = "inprocess"


class StartMethod(StrEnum):
    fork = "fork"
    spawn = "spawn"


class Sockets(StrEnum):
    unix = "unix"
    tcp = "tcp"


def run(
    scenario: options.ScenarioFile = None,
    algorithm: options.AlgorithmName = None,
    engine: Annotated[
        Engine, typer.Option(help="A process for each agent, or all in one. The grants are the same.")
    ] = Engine.swarm,
    seed: options.Seed = None,
    drop: options.Drop = None,
    settings: options.Settings = None,
    preset: options.Preset = None,
    out: options.ResultFolder = None,
    as_json: options.AsJson = False,
    report: options.WithReport = True,
    start_method: Annotated[
        StartMethod | None,
        typer.Option(show_default="fork on Linux, else spawn", help="How the swarm's processes start."),
    ] = None,
    sockets: Annotated[
        Sockets | None,
        typer.Option(show_default="unix, or tcp on Windows", help="What ZeroMQ runs on. TCP is on loopback."),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS", show_default=False, help="Put the swarm on this Dask cluster's hosts."
        ),
    ] = None,
    verbose: options.Verbose = False,
    log_json: options.LogJson = False,
) -> None:
    """Allocate one cell, and print each flow's rate.

    The cell stands still, unless you give it a duration: `--set time.duration_ms=1000`.
    """
    from orchestrator.play.swarm.launcher import Launcher

    if scheduler is not None and (engine is Engine.inprocess or start_method or sockets):
        raise InputError(
            "--engine inprocess, --start-method and --sockets are for this machine, and --scheduler runs no "
            "agent here. Choose one."
        )
    with (
        Launcher(start_method) if engine is Engine.swarm and scheduler is None else nullcontext() as launcher
    ):
        from orchestrator.commands.run import run_job
        from orchestrator.play.schemes import job_for
        from orchestrator.play.swarm.assembly import LocalSwarm, Swarm

        with stray_output_to_stderr():
            job = job_for(scenario, options.overrides(preset, settings), algorithm, seed, drop)
            swarm: Swarm | None = LocalSwarm(launcher, sockets) if launcher else None
            if scheduler is not None:
                from orchestrator.play.swarm.cluster import ClusterSwarm

                swarm = ClusterSwarm(scheduler)
            result = run_job(job, swarm, out, report, LogStyle(verbose or log_json, log_json), not log_json)
    show(result, as_json)


def drop(
    out: Annotated[Path, options.out_option("The folder to write.")],
    scenario: options.ScenarioFile = None,
    seed: options.Seed = None,
    drop: options.Drop = None,
    settings: options.Settings = None,
    preset: options.Preset = None,
) -> None:
    """Write a random cell as a scenario with its gains and positions, ready for `run`."""
    from orchestrator.input.scenario.job import load_job
    from orchestrator.world.drop import write_drop

    job = load_job(scenario, options.overrides(preset, settings), "paper", seed, drop)
    for warning in write_drop(job.scenario, job.seed, out, job.drop).warnings:
        warn(warning)
    print(out / "scenario.toml")


def show(result: "Result", as_json: bool) -> None:
    """Print a result, and exit as its status asks."""
    if as_json:
        from orchestrator.results.documents import result_json

        print(result_json(result), end="")
    else:
        from orchestrator.results.summary import print_summary

        print_summary(result)
    if code := exit_code(result.status):
        raise typer.Exit(code)


def score(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="[SCENARIO] ALLOCATION.csv",
            show_default=False,
            readable=False,
            help="A TOML scenario or a result.json, else the paper's cell. Then a table with the columns "
            "flow, rb, ue_power_w and relay_power_w.",
        ),
    ],
    seed: options.Seed = None,
    drop: options.Drop = None,
    settings: options.Settings = None,
    preset: options.Preset = None,
    first_rb: Annotated[
        int, typer.Option(metavar="N", min=0, help="The table's number for the first RB: 1 from MATLAB.")
    ] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")] = False,
) -> None:
    """Print the rates, floors and broken constraints of an allocation made elsewhere."""
    from orchestrator.commands.score import score_document, score_file
    from orchestrator.input.scenario.job import load_job
    from orchestrator.studies.tables import print_score

    *scenario, allocation = files
    if len(scenario) > 1 or allocation.suffix.lower() in (".toml", ".json"):
        raise InputError(
            "Give at most one scenario, and then one allocation: score cell.toml allocation.csv."
        )
    with stray_output_to_stderr():
        job = load_job(next(iter(scenario), None), options.overrides(preset, settings), "paper", seed, drop)
        document = score_document(score_file(job, allocation, first_rb))
    if as_json:
        print(json.dumps(document, indent=2))
    else:
        print_score(document)
