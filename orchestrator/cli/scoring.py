"""The command that scores an allocation made elsewhere."""

import json
from pathlib import Path
from typing import Annotated

import typer

from orchestrator.cli import options
from orchestrator.cli.stray_output import stray_output_to_stderr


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
    first_rb: Annotated[
        int, typer.Option(metavar="N", min=0, help="The table's number for the first RB: 1 from MATLAB.")
    ] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")] = False,
) -> None:
    """Print the rates, floors and broken constraints of an allocation made elsewhere."""
    from orchestrator.commands.score import score_document, score_file
    from orchestrator.errors import InputError
    from orchestrator.input.scenario.job import load_job
    from orchestrator.studies.tables import print_score

    *scenario, allocation = files
    if len(scenario) > 1 or allocation.suffix.lower() in (".toml", ".json"):
        raise InputError(
            "Give at most one scenario, and then one allocation: score cell.toml allocation.csv."
        )
    with stray_output_to_stderr():
        job = load_job(next(iter(scenario), None), settings or (), "paper", seed, drop)
        document = score_document(*score_file(job, allocation, first_rb))
    if as_json:
        print(json.dumps(document, indent=2))
    else:
        print_score(document)
