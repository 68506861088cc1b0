"""`reproduce`, from the plan to its folder."""

from functools import partial
from pathlib import Path

from orchestrator.files import csv_text, write_files
from orchestrator.input import load_scenario
from orchestrator.pictures.paper_report import FIGURES, paper_report
from orchestrator.pictures.style import png_and_pdf
from orchestrator.studies.journal import open_journal
from orchestrator.studies.reproduction.claims import Finding, claims_markdown
from orchestrator.studies.reproduction.data import figure_rows
from orchestrator.studies.reproduction.findings import figure_findings, theory_findings
from orchestrator.studies.reproduction.plan import Plan
from orchestrator.studies.reproduction.trial import PaperStudy
from orchestrator.studies.tables import rows_csv
from orchestrator.studies.workers import Workers
from orchestrator.version import __version__

FILES = (
    *(f"{name}.{kind}" for name in FIGURES for kind in ("csv", "png", "pdf")),
    *("claims.csv", "claims.md", "report.html"),
)


def reproduce(plan: Plan, seed: int, out: Path, workers: Workers) -> None:
    """The folder is a sweep's, so it resumes, and a larger plan keeps the drops of a smaller one."""
    study = PaperStudy(partial(load_scenario, None), seed, plan.points())
    identity = {"command": "reproduce", "seed": seed, "settings": load_scenario().settings()}
    with open_journal(out, identity, FILES) as journal:
        study.run(workers, journal, traces=True)
        rows = figure_rows(plan, study)
        found = [*figure_findings(plan, study, rows), *theory_findings(plan, study)]
        pictures: dict[str, bytes] = {}
        for name, figure in FIGURES.items():
            pictures |= png_and_pdf(name, figure.draw(rows[name]))
        basis = (
            f"From the {plan.name} run of `d2d-swarm reproduce`, version {__version__}, seed {seed}: "
            f"{plan.line_drops} drops a point in Figs. 5 to 7 and for each verdict on a gain, "
            f"{plan.grid_drops} in Figs. 8 and 9, {plan.theorem_drops} for the theorems, "
            f"{plan.traffic_drops} for the counts by RBs, and one at "
            f"each of the {len(plan.for_delay())} points of Fig. 10, less the impossible ones."
        )
        texts = {f"{name}.csv": rows_csv(rows[name]) for name in FIGURES} | {
            "claims.csv": csv_text(Finding._fields, found),
            "claims.md": claims_markdown(basis, found),
            "report.html": paper_report(basis, pictures, found),
        }
        write_files(out, {**pictures, **texts})
