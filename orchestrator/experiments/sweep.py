"""A grid of settings, from the command line's options to the files in its folder."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from agents.algorithm import BUILT_IN, algorithm_names
from orchestrator.errors import InputError
from orchestrator.experiments.grid import grid
from orchestrator.experiments.intervals import SUMMARY_COLUMNS, summarise
from orchestrator.experiments.journal import open_journal
from orchestrator.experiments.metrics import METRICS, PER_DROP, Row
from orchestrator.experiments.parallel import Workers
from orchestrator.experiments.schemes import algorithms_behind
from orchestrator.experiments.study import Changes, Point, Study, drops_for
from orchestrator.experiments.tables import rows_csv
from orchestrator.files import write_files
from orchestrator.runner import Job, load_job
from orchestrator.scenario import ImpossibleGeometryError, Scenario, build_cell
from orchestrator.scenario.complaints import shown, suggestion
from orchestrator.scenario.overrides import by_key
from orchestrator.scenario.record import checksum

FILES = ("drops.csv", "summary.csv", "sweep.png", "sweep.pdf")
USUAL_DROPS = 20
USUAL_SCHEMES = (*BUILT_IN, "direct")
USUAL_PLOTS = ("sum_rate_bps", "floors_met_share", "d2d_rate_bps")
MOST_TASKS = 1_000_000


@dataclass(frozen=True)
class Sweep:
    varied: dict[str, list[object]]
    schemes: tuple[str, ...] = USUAL_SCHEMES
    drops: int | None = None
    scenario: Path | None = None
    settings: Sequence[str] = ()
    seed: int | None = None
    plots: Sequence[str] = USUAL_PLOTS


def run_sweep(sweep: Sweep, out: Path, workers: Workers) -> list[Row]:
    """Run or resume the sweep, write its files, and return the rows of summary.csv."""
    for name in sweep.plots:
        if name not in METRICS:
            raise InputError(f"--plot: there is no metric {shown(name)}. {suggestion(name, METRICS)}")
    if "share_of_central" in sweep.plots and "central" not in sweep.schemes:
        raise InputError("--plot share_of_central needs central. Add it to --schemes.")
    study = _study(sweep)
    inputs = sorted({path for scenario in study.scenarios.values() for path in scenario.input_files()})
    with open_journal(out, _identity(sweep, study), FILES, inputs) as journal:
        study.run(workers, journal)
        drops, summary = _tables(study)

        from orchestrator.pictures.style import png_and_pdf
        from orchestrator.pictures.sweep_plot import sweep_plot

        keys = list(sweep.varied)
        files = {
            "drops.csv": rows_csv(drops, [*keys, "scheme", "drop", "status", *PER_DROP, "note"]),
            "summary.csv": rows_csv(summary, [*keys, *SUMMARY_COLUMNS]),
        }
        write_files(out, files, inputs)
        write_files(out, png_and_pdf("sweep", sweep_plot(summary, keys, sweep.plots)), inputs)
    return summary


def _study(sweep: Sweep) -> Study:
    if both := sorted(sweep.varied.keys() & by_key(sweep.settings).keys()):
        raise InputError(f"{both[0]} is in both --set and --vary. Keep one.")
    places = grid(sweep.varied)
    first = _first_possible(sweep, places)
    drops = drops_for(first.scenario, sweep.drops, USUAL_DROPS)
    if len(places) * len(drops) > MOST_TASKS:
        raise InputError(f"{len(places):,} points of {len(drops):,} drops pass {MOST_TASKS:,}. Use fewer.")
    points = [Point(changes, sweep.schemes, drops) for changes in places]
    study = Study(partial(_scenario_at, sweep), first.seed, points)
    _check_files(study.scenarios.values())
    return study


def _check_files(scenarios: Iterable[Scenario]) -> None:
    """Read each distinct cell of the user's now, so that a later point cannot stop a sweep under way."""
    own = {(each.channel, each.radio.resource_blocks): each for each in scenarios if not each.is_random}
    for scenario in own.values():
        build_cell(scenario)


def _first_possible(sweep: Sweep, places: Sequence[Changes]) -> Job:
    for changes in places:
        try:
            return _job_at(sweep, changes)
        except ImpossibleGeometryError as error:
            reason = error
    raise InputError(f"Every point of --vary is impossible. {reason}")


def _scenario_at(sweep: Sweep, changes: Changes) -> Scenario:
    return _job_at(sweep, changes).scenario


def _job_at(sweep: Sweep, changes: Changes) -> Job:
    """Loaded afresh, because the settings may be possible only together with the point's."""
    try:
        return load_job(sweep.scenario, by_key(sweep.settings) | dict(changes), None, sweep.seed)
    except InputError as error:
        blamed = str(error).removeprefix("--set ").partition(" ")[0].rstrip(":")
        if any(f"{key}.".startswith(f"{blamed}.") for key in changes):
            raise InputError(str(error).replace("--set", "--vary", 1)) from None
        raise


def _identity(sweep: Sweep, study: Study) -> dict[str, Any]:
    """All that decides a row. Gains count by their content, so a sweep may move with its files."""
    first = next(iter(study.scenarios.values()))
    settings = {name: keys for name, keys in first.settings().items() if name not in algorithm_names()}
    settings |= {name: asdict(first.options(name)) for name in algorithms_behind(sweep.schemes)}
    settings["channel"] |= {"gains": None, "nodes": None}
    gains = dict.fromkeys(scenario.channel.gains for scenario in study.scenarios.values())
    return {
        "command": "sweep",
        "seed": study.seed,
        "vary": list(sweep.varied.items()),
        "schemes": sweep.schemes,
        "gains_sha256": [checksum(path) for path in gains if path],
        "settings": settings,
    }


def _tables(study: Study) -> tuple[list[Row], list[Row]]:
    drops: list[Row] = []
    summary: list[Row] = []
    for point in study.points:
        by_scheme = {scheme: study.rows(point, scheme) for scheme in point.schemes}
        summary += [{**point.changes, **line} for line in summarise(by_scheme)]
        for scheme, rows in by_scheme.items():
            drops += [{**point.changes, "scheme": scheme, "drop": k, **row} for k, row in enumerate(rows)]
    return drops, summary
