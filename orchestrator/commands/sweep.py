"""`sweep` and `robustness`, from their options to the files in their folder."""

from pathlib import Path

from orchestrator.files import write_files
from orchestrator.studies import robustness
from orchestrator.studies.journal import open_journal
from orchestrator.studies.metrics import DROP_COLUMNS, SUMMARY_COLUMNS, Row, check_metrics
from orchestrator.studies.study import Study
from orchestrator.studies.sweep import Sweep, identity_of, plan_study, tables_of
from orchestrator.studies.tables import rows_csv
from orchestrator.studies.workers import Workers

TABLES = ("drops.csv", "summary.csv")
FILES = (*TABLES, "sweep.png", "sweep.pdf")
ROBUSTNESS_FILES = (*TABLES, "robustness.png", "robustness.pdf")


def run_sweep(sweep: Sweep, out: Path | None, workers: Workers) -> list[Row]:
    """Run or resume the sweep, write its files if there is a folder, and return the rows of summary.csv."""
    check_metrics(sweep.plots, sweep.schemes, "--plot")
    study = plan_study(sweep)
    if out is None:
        study.run(workers)
        return tables_of(study)[1]
    inputs = study.input_files()
    with open_journal(out, identity_of(sweep, study), FILES, inputs) as journal:
        study.run(workers, journal)
        summary = write_tables(study, out)

        from orchestrator.pictures.study_plots import sweep_plot
        from orchestrator.pictures.style import png_and_pdf

        write_files(out, png_and_pdf("sweep", sweep_plot(summary, list(sweep.varied), sweep.plots)), inputs)
    return summary


def write_tables(study: Study, out: Path) -> list[Row]:
    """Write TABLES, and return the rows of summary.csv."""
    drops, summary = tables_of(study)
    keys = list(study.points[0].changes)
    texts = rows_csv(drops, [*keys, *DROP_COLUMNS]), rows_csv(summary, [*keys, *SUMMARY_COLUMNS])
    write_files(out, dict(zip(TABLES, texts, strict=True)), study.input_files())
    return summary


def run_robustness(sweep: Sweep, out: Path, workers: Workers) -> list[Row]:
    """The folder is a sweep's, so it resumes, and the full plan keeps the drops of the quick one."""
    study, centre = robustness.plan_robustness(sweep)
    with open_journal(
        out, robustness.identity_of(study, centre), ROBUSTNESS_FILES, study.input_files()
    ) as journal:
        study.run(workers, journal)
        summary = write_tables(study, out)

        from orchestrator.pictures.study_plots import robustness_plot
        from orchestrator.pictures.style import png_and_pdf

        write_files(out, png_and_pdf("robustness", robustness_plot(summary, centre)), study.input_files())
    return summary
