"""`compare`, `sweep` and `load_sweep`."""

from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from orchestrator.api.arguments import AnyPath, CellOrScenario, Settings, checked_count, path_of, source_of
from orchestrator.commands.sweep import run_sweep, stored_rows
from orchestrator.errors import InputError
from orchestrator.input.complaints import shown
from orchestrator.pictures.rows import Rows
from orchestrator.studies.compare import compare as compared
from orchestrator.studies.grid import checked_vary
from orchestrator.studies.notices import warn_of
from orchestrator.studies.schemes import Choice, parse_schemes
from orchestrator.studies.sweep import Sweep
from orchestrator.studies.workers import Workers, workers_for
from orchestrator.world.held_cell import held_in, job_of
from orchestrator.world.user_cell import UserCell

Scheme: TypeAlias = str | Callable[[UserCell], Any]
Schemes: TypeAlias = Iterable[Scheme] | Scheme | None

_MOST_DROPS = 1_000_000
_MOST_WORKERS = 1024


def compare(
    scenario: CellOrScenario = None,
    *,
    schemes: Schemes = None,
    drops: int | None = None,
    seed: int | None = None,
    settings: Settings = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Rows:
    """A row of means for each scheme, on the same drops, as `d2d-swarm compare --csv` gives them.

    A scheme is a name, "file.py:attribute", or a function from a cell to (ue_power_w, relay_power_w).
    """
    source, pool = source_of(scenario), _pool(workers, scheduler)
    choice = _choice(schemes)
    job = job_of(source, settings or {}, "paper", seed)
    found = compared(
        job, choice.names, checked_count(drops, "drops", _MOST_DROPS), pool, choice.own, held_in(source)
    )
    return _told(Rows(found.summary, found.measured))


def sweep(
    scenario: CellOrScenario = None,
    *,
    vary: Mapping[str, object],
    out: AnyPath | None = None,
    schemes: Schemes = None,
    drops: int | None = None,
    seed: int | None = None,
    settings: Settings = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Rows:
    """The rows of `d2d-swarm sweep`'s summary.csv. `vary` is like {"layout.relays": [2, 3]}.

    With `out` it writes that folder, and resumes from it. A scheme that has changed is measured anew.
    """
    source, pool = source_of(scenario), _pool(workers, scheduler)
    varied, choice = checked_vary(vary), _choice(schemes)
    count = checked_count(drops, "drops", _MOST_DROPS)
    wanted = Sweep(varied, choice.names, count, source, settings or {}, seed, own=choice.own)
    return _told(run_sweep(wanted, path_of(out), pool))


def load_sweep(folder: AnyPath) -> Rows:
    """The rows of a folder that `sweep` or `robustness` wrote. Nothing is measured, and no code is run."""
    if not isinstance(folder, str | PathLike):
        raise InputError(f"The folder is {shown(folder)}. Give the path that a sweep's `out` named.")
    return _told(stored_rows(Path(folder)))


def _pool(workers: int | None, scheduler: str | None) -> Workers:
    return workers_for(checked_count(workers, "workers", _MOST_WORKERS), scheduler)


def _choice(schemes: Schemes) -> Choice:
    if isinstance(schemes, Mapping):
        raise InputError("schemes is a dict. Give a list; a function's __name__ names its rows.")
    if schemes is None:
        return Choice()
    return parse_schemes(
        [schemes] if isinstance(schemes, str) or not isinstance(schemes, Iterable) else schemes
    )


def _told(rows: Rows) -> Rows:
    warn_of(rows)
    return rows
