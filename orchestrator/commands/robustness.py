"""`robustness`, from its options to the files in its folder."""

from pathlib import Path

from orchestrator.commands.sweep import TABLES, write_tables
from orchestrator.files import write_files
from orchestrator.studies.metrics import Row
from orchestrator.studies.robustness import identity_of, plan_robustness
from orchestrator.studies.runner.journal import open_journal
from orchestrator.studies.runner.parallel import Workers
from orchestrator.studies.sweep import Sweep

FILES = (*TABLES, "robustness.png", "robustness.pdf")


def run_robustness(sweep: Sweep, out: Path, workers: Workers) -> list[Row]:
    """The folder is a sweep's, so it resumes, and the full plan keeps the drops of the quick one."""
    study, centre = plan_robustness(sweep)
    with open_journal(out, identity_of(study, centre), FILES, study.input_files()) as journal:
        study.run(workers, journal)
        summary = write_tables(study, out)

        from orchestrator.pictures.robustness_plot import robustness_plot
        from orchestrator.pictures.style import png_and_pdf

        write_files(out, png_and_pdf("robustness", robustness_plot(summary, centre)), study.input_files())
    return summary
