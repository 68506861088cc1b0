"""Every scheme against the UEs' speed and against the CSI error: two lines of points that cross at one."""

from dataclasses import dataclass
from typing import Any

from orchestrator.errors import InputError
from orchestrator.input import Scenario, changed
from orchestrator.studies.grid import plain
from orchestrator.studies.journal import deciding_settings
from orchestrator.studies.study import Point, Study
from orchestrator.studies.sweep import Sweep
from orchestrator.world.held_cell import job_of

SPEED, ERROR = KEYS = ("mobility.speed_kmh", "signalling.csi_error_db")
METRICS = ("sum_rate_bps", "floors_met_share")
SCHEMES = ("paper", "joint", "online", "split", "gathered", "pf", "wmmse")
# The reports of `paper` and `joint` would fill the air.
SCHEMES_ON_REAL_LINKS = ("online", "split", "round-robin", "pf", "max-weight", "wmmse", "fplinq")
_USUAL_ERROR_DB = 1
_USUAL_DEADLINES = 10  # a shorter run flatters the floors


@dataclass(frozen=True)
class Plan:
    varied: dict[str, list[object]]
    drops: int


FULL = Plan({SPEED: [0, 3, 10, 30], ERROR: [0, 1, 3, 6]}, drops=12)
QUICK = Plan({SPEED: [3, 30], ERROR: [1, 6]}, drops=3)


def plan_robustness(sweep: Sweep) -> tuple[Study, Scenario]:
    """The study, and the scenario where its lines cross. Each key is varied with the other as it is there."""
    job = job_of(sweep.scenario, sweep.settings, "paper", sweep.seed)
    if not job.scenario.is_random:
        raise InputError(
            f"{sweep.scenario or 'The scenario'} has its own gains, which no speed changes. Give a random "
            f"cell, or use sweep --vary {ERROR}=0,1,3,6."
        )
    if job.scenario.mobility.trace:
        raise InputError(f"A trace has its own speeds. Leave it out, or use sweep --vary {ERROR}=0,1,3,6.")
    centre = _in_time(job.scenario)
    at = crossing(centre)
    places = {tuple((at | {key: value}).values()) for key in KEYS for value in [*sweep.varied[key], at[key]]}
    usual = SCHEMES_ON_REAL_LINKS if centre.link.mcs else SCHEMES
    schemes, drops = sweep.schemes or usual, range(sweep.drops or FULL.drops)
    points = [Point(dict(zip(KEYS, place, strict=True)), schemes, drops) for place in sorted(places)]
    return Study(lambda changes: changed(centre, changes), job.seed, points, sweep.own), centre


def crossing(centre: Scenario) -> dict[str, Any]:
    return {SPEED: plain(centre.mobility.speed_kmh), ERROR: plain(centre.signalling.csi_error_db)}


def identity_of(study: Study, centre: Scenario) -> dict[str, Any]:
    """Neither the points nor the schemes are part of it, so a folder can gain more of both."""
    settings = deciding_settings(changed(centre, dict.fromkeys(KEYS, 0)), study.points[0].schemes)
    return {"command": "robustness", "seed": study.seed, "settings": settings}


def _in_time(scenario: Scenario) -> Scenario:
    usual: dict[str, object] = {}
    if not scenario.in_time:
        usual["time.duration_ms"] = _USUAL_DEADLINES * scenario.longest_deadline_ms
    if "csi_error_db" not in scenario.signalling.model_fields_set:
        usual[ERROR] = _USUAL_ERROR_DB
    return changed(scenario, usual)
