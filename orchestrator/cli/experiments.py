"""The commands that measure schemes over many drops."""

import json
from pathlib import Path
from typing import Annotated

import typer

from orchestrator.cli import options
from orchestrator.cli.stray_output import stray_output_to_stderr
from orchestrator.errors import InputError

_SCHEMES = (
    "Comma-separated: algorithms, paper-max-rate, direct, central, bound, bound-NAME, "
    "or your own function or algorithm as `file.py:attribute`."
)

Folder = Annotated[Path, options.out_option("The folder to write, or to resume.")]
WorkerCount = Annotated[
    int | None,
    typer.Option(
        "--workers", metavar="N", min=1, max=1024, show_default="all cores", help="Local processes."
    ),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", show_default=False, help="Run on this Dask cluster.")
]


def compare(
    scenario: options.ScenarioFile = None,
    drops: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=1_000_000, show_default="10", help="Random cells to average."),
    ] = None,
    schemes: Annotated[
        list[str] | None, typer.Option(metavar="NAMES", show_default="all", help=_SCHEMES)
    ] = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV in place of the table.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")] = False,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
) -> None:
    """Put every algorithm and baseline in one table, on the same drops."""
    from orchestrator.input.scenario.job import load_job
    from orchestrator.studies.choice import parse_schemes
    from orchestrator.studies.compare import compare as compared
    from orchestrator.studies.tables import print_comparison, rows_csv
    from orchestrator.studies.workers import workers_for

    if as_csv and as_json:
        raise InputError("--csv and --json both print on stdout. Choose one.")
    with stray_output_to_stderr():
        choice = parse_schemes(schemes or ())  # first, since the scenario may hold their options
        job = load_job(scenario, settings or (), "paper", seed)
        comparison = compared(job, choice.names, drops, workers_for(workers, scheduler), choice.own)
    if as_json:
        print(json.dumps(comparison.document(), indent=2))
    elif as_csv:
        print(rows_csv(comparison.summary), end="")
    else:
        print_comparison(comparison.summary, comparison.heading)


def sweep(
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=VALUES",
            show_default=False,
            help="A setting and its values: `1,2,5` or `START:STOP:STEP`. Repeat it for a grid.",
        ),
    ],
    out: Folder,
    scenario: options.ScenarioFile = None,
    drops: Annotated[
        int | None, typer.Option(metavar="N", min=1, show_default="20", help="Random cells at each point.")
    ] = None,
    schemes: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES", show_default="paper,joint,direct; in time paper,joint,online", help=_SCHEMES
        ),
    ] = None,
    plot: Annotated[
        list[str] | None,
        typer.Option(
            metavar="METRICS", show_default="rates and floors", help="Columns of summary.csv to draw."
        ),
    ] = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
) -> None:
    """Measure schemes over a grid of settings. Run it again to resume, or to add drops."""
    from orchestrator.commands.sweep import FILES, run_sweep
    from orchestrator.studies.choice import parse_schemes
    from orchestrator.studies.grid import parse_vary
    from orchestrator.studies.sweep import USUAL_PLOTS, Sweep
    from orchestrator.studies.tables import print_sweep
    from orchestrator.studies.workers import workers_for

    plots = list(dict.fromkeys(name.strip() for text in plot or USUAL_PLOTS for name in text.split(",")))
    with stray_output_to_stderr():
        choice = parse_schemes(schemes or ())
        wanted = Sweep(
            parse_vary(vary), choice.names, drops, scenario, settings or (), seed, plots, choice.own
        )
        summary = run_sweep(wanted, out, workers_for(workers, scheduler))
    print_sweep(summary, list(wanted.varied), plots)
    print(f"Wrote {', '.join(FILES)} in {out}")


def robustness(
    out: Folder,
    scenario: options.ScenarioFile = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Three points and three drops: about a minute.")
    ] = False,
    drops: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=100_000, show_default="12", help="Random cells at each point."),
    ] = None,
    schemes: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", show_default="paper,joint,online,split,gathered", help=_SCHEMES),
    ] = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
) -> None:
    """Draw rate and floors against speed and against CSI error. Run it again to resume, or to add drops."""
    from orchestrator.commands.sweep import ROBUSTNESS_FILES, run_robustness
    from orchestrator.studies.choice import parse_schemes
    from orchestrator.studies.robustness import FULL, KEYS, METRICS, QUICK
    from orchestrator.studies.sweep import Sweep
    from orchestrator.studies.tables import print_sweep
    from orchestrator.studies.workers import workers_for

    with stray_output_to_stderr():
        plan, choice = QUICK if quick else FULL, parse_schemes(schemes or ())
        count = drops or plan.drops
        wanted = Sweep(plan.varied, choice.names, count, scenario, settings or (), seed, own=choice.own)
        summary = run_robustness(wanted, out, workers_for(workers, scheduler))
    print_sweep(summary, KEYS, METRICS)
    print(f"Wrote {', '.join(ROBUSTNESS_FILES)} in {out}")


def reproduce(
    out: Folder,
    quick: Annotated[bool, typer.Option("--quick", help="Few points and drops: about a minute.")] = False,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Decides every drop.")] = 0,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
) -> None:
    """Make the paper's Figures 5 to 10, and test its claims."""
    from orchestrator.commands.reproduce import reproduce as reproduced
    from orchestrator.studies.reproduction.plan import FULL, QUICK
    from orchestrator.studies.workers import workers_for

    with stray_output_to_stderr():
        reproduced(QUICK if quick else FULL, seed, out, workers_for(workers, scheduler))
    print(out / "report.html")
