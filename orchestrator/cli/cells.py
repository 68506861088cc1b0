"""The commands for one cell on this machine."""

from contextlib import nullcontext
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agents.shell.log import LogStyle
from orchestrator.cli import options
from orchestrator.cli.stray_output import stray_output_to_stderr
from orchestrator.errors import exit_code

if TYPE_CHECKING:
    from orchestrator.results.result import Result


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
    out: options.ResultFolder = None,
    as_json: options.AsJson = False,
    report: options.WithReport = True,
    start_method: Annotated[
        StartMethod | None,
        typer.Option(show_default="fork on Linux, else spawn", help="How the swarm's processes start."),
    ] = None,
    sockets: Annotated[
        Sockets | None,
        typer.Option(show_default="unix on Linux, else tcp", help="What ZeroMQ runs on. TCP is on loopback."),
    ] = None,
    verbose: options.Verbose = False,
    log_json: options.LogJson = False,
) -> None:
    """Allocate one cell, and print its flows and messages."""
    from orchestrator.play.swarm.launcher import Launcher

    with Launcher(start_method) if engine is Engine.swarm else nullcontext() as launcher:
        from orchestrator.commands.run import run_job
        from orchestrator.input.scenario.job import load_job
        from orchestrator.play.swarm.assembly import LocalSwarm

        with stray_output_to_stderr():
            job = load_job(scenario, settings or (), algorithm, seed, drop)
            swarm = LocalSwarm(launcher, sockets) if launcher else None
            result = run_job(job, swarm, out, report, LogStyle(verbose or log_json, log_json), not log_json)
    show(result, as_json)


def drop(
    out: Annotated[Path, options.out_option("The folder to write.")],
    scenario: options.ScenarioFile = None,
    seed: options.Seed = None,
    drop: options.Drop = None,
    settings: options.Settings = None,
) -> None:
    """Write a random cell as scenario.toml, gains.csv and nodes.csv, ready for `run`."""
    from orchestrator.input.scenario.job import load_job
    from orchestrator.world.drop import write_drop

    job = load_job(scenario, settings or (), "paper", seed, drop)
    write_drop(job.scenario, job.seed, out, job.drop)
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
