"""`sweep` and `robustness`, from their options to the files in their folder; and `show`, which reads one."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from orchestrator.files import csv_lines, write_files
from orchestrator.pictures.rows import Rows
from orchestrator.studies import robustness
from orchestrator.studies.flows import FLOW_COLUMNS, flow_rows, missing_flows
from orchestrator.studies.intervals import summarise
from orchestrator.studies.journal import open_journal, read_folder
from orchestrator.studies.metrics import DROP_COLUMNS, SUMMARY_COLUMNS, Measured, Row, check_metrics
from orchestrator.studies.study import Study
from orchestrator.studies.sweep import Sweep, identity_of, plan_study
from orchestrator.studies.tables import csv_pieces
from orchestrator.studies.workers import Workers
from orchestrator.words import warn

TABLES = ("drops.csv", "flows.csv", "summary.csv")
FILES = (*TABLES, "sweep.png", "sweep.pdf")
ROBUSTNESS_FILES = (*TABLES, "robustness.png", "robustness.pdf")


def run_sweep(sweep: Sweep, out: Path | None, workers: Workers) -> Rows:
    """Run or resume the sweep, write its files if there is a folder, and return the rows of summary.csv."""
    check_metrics(sweep.plots, sweep.schemes, "--plot")
    study = plan_study(sweep)
    if out is None:
        study.run(workers)
        return _rows(study.measured())
    inputs = study.input_files()
    with open_journal(out, identity_of(sweep, study), FILES, inputs) as journal:
        study.run(workers, journal)
        rows = _write_tables(study, out)

        from orchestrator.pictures.study_plots import sweep_plot
        from orchestrator.pictures.style import png_and_pdf

        write_files(out, png_and_pdf("sweep", sweep_plot(rows, list(sweep.varied), sweep.plots)), inputs)
    return rows


def run_robustness(sweep: Sweep, out: Path, workers: Workers) -> Rows:
    """The folder is a sweep's, so it resumes, and the full plan keeps the drops of the quick one."""
    study, centre = robustness.plan_robustness(sweep)
    inputs = study.input_files()
    with open_journal(out, robustness.identity_of(study, centre), ROBUSTNESS_FILES, inputs) as journal:
        study.run(workers, journal)
        rows = _write_tables(study, out)

        from orchestrator.pictures.study_plots import robustness_plot
        from orchestrator.pictures.style import png_and_pdf

        write_files(out, png_and_pdf("robustness", robustness_plot(rows, centre)), inputs)
    return rows


def stored_rows(folder: Path) -> Rows:
    return _rows(read_folder(folder))


def write_figures(
    rows: Rows, out: Path, plots: Sequence[str], cdfs: Sequence[str], at: Mapping[str, object]
) -> list[str]:
    """Each as PNG and PDF. Returns the files' names."""
    from orchestrator.pictures.style import png_and_pdf

    prefix = "difference-" if "against" in rows[0] else ""
    figures = {prefix + name: figure for name, figure in rows.figures(*plots).items()} if plots else {}
    figures |= {f"cdf-{name}": rows.cdf(name, at) for name in cdfs}
    files = {file: data for each in figures.items() for file, data in png_and_pdf(*each).items()}
    write_files(out, files)
    return list(files)


def _rows(measured: Sequence[Measured]) -> Rows:
    return Rows(summarise(measured), measured)


def _write_tables(study: Study, out: Path) -> Rows:
    rows, keys = _rows(measured := study.measured()), list(study.points[0].changes)
    flow_columns = [*keys, "scheme", "drop", *FLOW_COLUMNS]
    tables = {
        "drops.csv": csv_pieces(_drop_rows(measured), [*keys, *DROP_COLUMNS]),
        "flows.csv": csv_pieces(flow_rows(measured), flow_columns),
        "summary.csv": csv_pieces(rows, [*keys, *SUMMARY_COLUMNS]),
    }
    if _begins_otherwise(out / "flows.csv", csv_lines([[*keys, "scheme", "drop", "flow", "relay"]]).strip()):
        # In a folder from before there was such a table, the name was free for the user.
        warn(f"{out / 'flows.csv'} is not this sweep's, so it stays. Move it to get the flows.")
        del tables["flows.csv"]
    elif text := missing_flows(measured):
        warn(f"flows.csv is not whole. {text}")
    write_files(out, tables, study.input_files())
    return rows


def _drop_rows(measured: Sequence[Measured]) -> Iterator[Row]:
    for point in measured:
        for scheme, rows in point.rows.items():
            for drop, row in zip(point.drops, rows, strict=True):
                yield {**point.changes, "scheme": scheme, "drop": drop, **row}


def _begins_otherwise(path: Path, beginning: str) -> bool:
    with suppress(OSError), path.open(encoding="utf-8", errors="replace") as file:
        return file.read(len(beginning)) != beginning
    return False
