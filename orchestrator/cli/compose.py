"""The command that puts a cell in containers."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from orchestrator.cli import options
from orchestrator.cli.stray_output import stray_output_to_stderr
from orchestrator.errors import InputError


def compose(
    scenario: options.ScenarioFile = None,
    algorithm: Annotated[
        str | None,
        Option(
            metavar="NAME",
            show_default="paper",
            help="paper, joint, online, split, gathered, or a plug-in that BASE_IMAGE holds.",
        ),
    ] = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    out: Annotated[
        Path | None,
        options.out_option("Write the file here, with all that its image is built from. Needs no checkout."),
    ] = None,
) -> None:
    """Print the Compose file for a cell: a container for each agent, and one for the orchestrator."""
    from orchestrator.deploy.compose_file import compose_file
    from orchestrator.deploy.image import check_algorithm, checkout, is_checkout
    from orchestrator.deploy.project import write_project
    from orchestrator.input.scenario.job import load_job
    from orchestrator.input.scenario.record import recorded_run
    from orchestrator.world.build import build_cell

    if algorithm is None and (recorded := recorded_run(scenario)):
        algorithm = recorded.algorithm
    check_algorithm(algorithm or "")  # before `load_job` would run that code
    with stray_output_to_stderr():
        job = load_job(scenario, settings or (), algorithm, seed)
    if job.drop:
        raise InputError(
            f"{scenario} is of drop {job.drop}, and a Compose file runs drop 0. "
            "Write that cell with `d2d-swarm drop`, and give its scenario.toml."
        )
    # A bad gains file is better found here than in a container.
    for warning in build_cell(job.scenario, job.seed).warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    # With no argument it is the checkout's own file, which holds no path of this machine.
    source = checkout() if scenario or algorithm or settings or seed is not None else None
    if out:
        print(write_project(job, out))
    else:
        print(compose_file(job, str(source or ".")), end="")
        if not source and not is_checkout(Path()):
            note = "this file builds its image from a checkout around it. To run it elsewhere, use --out DIR."
            print(f"Note: {note}", file=sys.stderr)
