"""The commands that measure schemes over many drops."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from orchestrator.cli import options
from orchestrator.cli.stray_output import stray_output_to_stderr
from orchestrator.errors import InputError
from orchestrator.words import say

_SCHEMES = (
    "Names with commas between: paper, paper-max-rate, joint, online, split, gathered, round-robin, pf, "
    "max-weight, wmmse, fplinq, oracle, central, direct, bound, a plug-in, or your own `file.py:attribute`."
)
_MOST_SWEEP_ROWS = 60  # summary.csv has a longer table

Folder = Annotated[Path, options.out_option("The folder to write, or to resume.")]
WorkerCount = Annotated[
    int | None,
    typer.Option(
        "--workers",
        metavar="N",
        min=1,
        max=1024,
        show_default="all cores",
        help="How many processes share the work.",
    ),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", show_default=False, help="Run on this Dask cluster.")
]
Against = Annotated[
    str | None,
    typer.Option(
        metavar="SCHEME",
        show_default=False,
        help="Print how far each other scheme is ahead of this one, cell by cell.",
    ),
]
AsCsv = Annotated[bool, typer.Option("--csv", help="Print CSV in place of the table.")]


def compare(
    scenario: options.ScenarioFile = None,
    drops: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=1_000_000, show_default="10", help="Random cells to average."),
    ] = None,
    schemes: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", show_default="all but wmmse, fplinq and oracle", help=_SCHEMES),
    ] = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    preset: options.Preset = None,
    against: Against = None,
    as_csv: AsCsv = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")] = False,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
) -> None:
    """Put several schemes in one table, as means over the same random cells."""
    from orchestrator.input.scenario.job import load_job
    from orchestrator.studies.compare import compare as compared
    from orchestrator.studies.notices import warn_of
    from orchestrator.studies.schemes import parse_schemes
    from orchestrator.studies.tables import print_comparison, rows_csv
    from orchestrator.studies.workers import workers_for

    if as_csv and as_json:
        raise InputError("--csv and --json both print on stdout. Choose one.")
    with stray_output_to_stderr():
        choice = parse_schemes(schemes or ())  # first, since the scenario may hold their options
        job = load_job(scenario, options.overrides(preset, settings), "paper", seed)
        comparison = compared(
            job, choice.names, drops, workers_for(workers, scheduler), choice.own, against=against
        )
    if as_json or as_csv:
        warn_of(comparison.summary)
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
    against: Against = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    preset: options.Preset = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
) -> None:
    """Measure schemes over a grid of settings. Run it again to resume, or to add drops."""
    from orchestrator.commands.sweep import FILES, run_sweep
    from orchestrator.studies.grid import parse_vary
    from orchestrator.studies.metrics import USUAL_METRICS
    from orchestrator.studies.schemes import parse_schemes
    from orchestrator.studies.sweep import Sweep
    from orchestrator.studies.tables import print_sweep
    from orchestrator.studies.workers import workers_for

    plots = _names(plot or USUAL_METRICS)
    with stray_output_to_stderr():
        choice = parse_schemes(schemes or ())
        wanted = Sweep(
            parse_vary(vary),
            choice.names,
            drops,
            scenario,
            options.overrides(preset, settings),
            seed,
            plots,
            choice.own,
            against,
        )
        rows = run_sweep(wanted, out, workers_for(workers, scheduler))
    if against is None:
        print_sweep(rows, plots, _MOST_SWEEP_ROWS)
    else:  # no file has these
        print_sweep(rows.against(against), plots)
    print(f"Wrote {', '.join(FILES)} in {out}")


def show(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", show_default=False, help="What sweep or robustness wrote.")
    ],
    metrics: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", show_default="rates and floors", help="The table's columns."),
    ] = None,
    against: Against = None,
    as_csv: AsCsv = False,
    as_latex: Annotated[bool, typer.Option("--latex", help="Print the table as LaTeX.")] = False,
    plot: Annotated[
        list[str] | None,
        typer.Option(metavar="METRICS", show_default=False, help="Draw each, as wide as a journal's column."),
    ] = None,
    cdf: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES", show_default=False, help="Draw the CDF of rate_bps, delivered_bps or delay_ms."
        ),
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", show_default="every point", help="The point that --cdf draws."),
    ] = None,
    out: Annotated[Path | None, options.out_option("Write the figures here, and not in FOLDER.")] = None,
) -> None:
    """Make a paper's tables and figures from a sweep's folder. Nothing is measured."""
    from orchestrator.commands.sweep import stored_rows, write_figures
    from orchestrator.studies.grid import parse_point
    from orchestrator.studies.metrics import USUAL_METRICS, check_metrics
    from orchestrator.studies.notices import warn_of
    from orchestrator.studies.tables import print_sweep, rows_csv

    if as_csv and as_latex:
        raise InputError("--csv and --latex both print on stdout. Choose one.")
    if as_csv and metrics:
        raise InputError("--csv prints every metric. Leave out --metrics.")
    if at and not cdf:
        raise InputError("--at picks the point of a CDF. Add --cdf.")
    if out and not (plot or cdf):
        raise InputError("--out takes figures. Add --plot or --cdf; a table goes to stdout.")
    rows, columns, plots = stored_rows(folder), _names(metrics or USUAL_METRICS), _names(plot or ())
    for names, option in ((columns, "--metrics"), (plots, "--plot")):
        check_metrics(names, [row["scheme"] for row in rows], option)
    rows = rows if against is None else rows.against(against)
    if plot or cdf:
        files = write_figures(rows, out or folder, plots, _names(cdf or ()), parse_point(at or ()))
        say(f"Wrote {', '.join(files)} in {out or folder}")
    if as_csv or as_latex:
        warn_of(rows)
        print(rows_csv(rows) if as_csv else rows.to_latex(*columns), end="")
    else:
        print_sweep(rows, columns)


def robustness(
    out: Folder,
    scenario: options.ScenarioFile = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Three points and three drops: a few minutes.")
    ] = False,
    drops: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=100_000, show_default="12", help="Random cells at each point."),
    ] = None,
    schemes: Annotated[
        list[str] | None,
        typer.Option(metavar="NAMES", show_default="ours and rivals", help=_SCHEMES),
    ] = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    preset: options.Preset = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
) -> None:
    """Draw rate and floors against speed and against CSI error. Run it again to resume, or to add drops."""
    from orchestrator.commands.sweep import ROBUSTNESS_FILES, run_robustness
    from orchestrator.studies.robustness import FULL, METRICS, QUICK
    from orchestrator.studies.schemes import parse_schemes
    from orchestrator.studies.sweep import Sweep
    from orchestrator.studies.tables import print_sweep
    from orchestrator.studies.workers import workers_for

    with stray_output_to_stderr():
        plan, choice = QUICK if quick else FULL, parse_schemes(schemes or ())
        count = drops or plan.drops
        wanted = Sweep(
            plan.varied,
            choice.names,
            count,
            scenario,
            options.overrides(preset, settings),
            seed,
            own=choice.own,
        )
        summary = run_robustness(wanted, out, workers_for(workers, scheduler))
    print_sweep(summary, METRICS, _MOST_SWEEP_ROWS)
    print(f"Wrote {', '.join(ROBUSTNESS_FILES)} in {out}")


def reproduce(
    out: Folder,
    quick: Annotated[bool, typer.Option("--quick", help="Few points and drops: about a minute.")] = False,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Decides the random cells.")] = 0,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    settings: Annotated[list[str] | None, typer.Option("--set", "--preset", hidden=True)] = None,
) -> None:
    """Make the paper's Figures 5 to 10, and test its claims. The model and settings are the paper's."""
    from orchestrator.commands.reproduce import reproduce as reproduced
    from orchestrator.studies.reproduction.plan import FULL, QUICK
    from orchestrator.studies.workers import workers_for

    if settings:
        raise InputError(
            "reproduce takes no --set or --preset: it tests the paper on its own model, with Shannon's "
            "rates and free signalling. For other settings use sweep, as in: d2d-swarm sweep --preset real "
            "--vary layout.d2d_distance_m=20:160:20 --schemes paper,joint --out real"
        )
    with stray_output_to_stderr():
        reproduced(QUICK if quick else FULL, seed, out, workers_for(workers, scheduler))
    print(out / "report.html")


def _names(texts: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(name.strip() for text in texts for name in text.split(",")))
