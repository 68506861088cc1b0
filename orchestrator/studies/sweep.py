"""A grid of settings, from its options to its tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from orchestrator.errors import InputError
from orchestrator.files import checksum
from orchestrator.input import ImpossibleGeometryError, Scenario
from orchestrator.input.scenario.job import Job
from orchestrator.input.scenario.load import Overrides, by_key
from orchestrator.input.scenario.record import CHECKSUM
from orchestrator.studies.grid import grid
from orchestrator.studies.intervals import check_reference
from orchestrator.studies.journal import deciding_settings
from orchestrator.studies.metrics import USUAL_METRICS
from orchestrator.studies.own_code import OwnScheme
from orchestrator.studies.study import Changes, Point, Study, drops_for, tell_of_own_drops
from orchestrator.world.held_cell import Source, held_in, job_of

USUAL_DROPS = 20
USUAL_SCHEMES = ("paper", "joint", "direct")
USUAL_SCHEMES_IN_TIME = ("paper", "joint", "online")
MOST_TASKS = 1_000_000
_DEPENDENT_SECTIONS = ("radio", "time", "signalling", "link", "discovery")


@dataclass(frozen=True)
class Sweep:
    varied: dict[str, list[object]]
    schemes: tuple[str, ...] = ()  # none for the usual ones
    drops: int | None = None
    scenario: Source = None
    settings: Overrides = ()
    seed: int | None = None
    plots: Sequence[str] = USUAL_METRICS
    own: Mapping[str, OwnScheme] = field(default_factory=dict)
    against: str | None = None  # checked before any work


def plan_study(sweep: Sweep) -> Study:
    if both := sorted(sweep.varied.keys() & by_key(sweep.settings).keys()):
        raise InputError(f"{both[0]} is in both --set and --vary. Keep one.")
    places = grid(sweep.varied)
    first, held = _first_possible(sweep, places), held_in(sweep.scenario)
    bare = [Point(changes, (), range(0)) for changes in places]  # their scenarios decide the rest
    study = Study(partial(_scenario_at, sweep), first.seed, bare, sweep.own, held)
    in_time = any(scenario.in_time for scenario in study.scenarios.values())
    schemes = sweep.schemes or (USUAL_SCHEMES_IN_TIME if in_time else USUAL_SCHEMES)
    if sweep.against is not None:
        check_reference(sweep.against, schemes)
    drops = [drops_for(study.scenario(at) or first.scenario, held, sweep.drops, USUAL_DROPS) for at in places]
    if len(places) * (most := max(each.stop - each.start for each in drops)) > MOST_TASKS:
        raise InputError(f"{len(places):,} points of {most:,} drops pass {MOST_TASKS:,}. Use fewer.")
    study.points = [Point(changes, schemes, each) for changes, each in zip(places, drops, strict=True)]
    tell_of_own_drops(first.scenario, held, drops, sweep.drops)
    return study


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
        return job_of(sweep.scenario, by_key(sweep.settings) | dict(changes), "paper", sweep.seed)
    except InputError as error:
        blamed = str(error).removeprefix("--set ").partition(" ")[0].rstrip(":")
        if any(f"{key}.".startswith(f"{blamed}.") for key in changes):
            raise InputError(str(error).replace("--set", "--vary", 1)) from None
        raise


def identity_of(sweep: Sweep, study: Study) -> dict[str, Any]:
    """All that decides a row."""
    first, schemes = next(iter(study.scenarios.values())), study.points[0].schemes
    gains = dict.fromkeys(scenario.channel.gains for scenario in study.scenarios.values())
    held = [study.held.checksum()] if study.held else []
    return {
        "command": "sweep",
        "seed": study.seed,
        "vary": list(sweep.varied.items()),
        "schemes": schemes,
        "gains_sha256": [checksum(path) for path in gains if path] + held,
        **_other_files(study),
        "settings": deciding_settings(first, schemes),
        "at_points": _at_points(study),
    }


def _at_points(study: Study) -> dict[str, list[object]]:
    """The values that a preset, a spacing or a switch can give other points, unseen in the first."""
    dumps = [scenario.model_dump(include=set(_DEPENDENT_SECTIONS)) for scenario in study.scenarios.values()]
    return {
        f"{name}.{key}": list(dict.fromkeys(each[name][key] for each in dumps))
        for name in _DEPENDENT_SECTIONS
        for key in dumps[0][name]
    }


def _other_files(study: Study) -> dict[str, list[str | None]]:
    """Their checksums, by their setting. A folder from before one was recorded still resumes."""
    checksums = [scenario.checksums() for scenario in study.scenarios.values()]
    keys = sorted({key for each in checksums for key in each} - {"channel.gains"})
    return {key + CHECKSUM: list(dict.fromkeys(each.get(key) for each in checksums)) for key in keys}
