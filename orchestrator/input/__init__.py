"""What a user brings, read and checked: scenarios, gains and positions."""

from orchestrator.input.limits import ImpossibleGeometryError
from orchestrator.input.scenario.load import changed, load_scenario, parse_value
from orchestrator.input.scenario.model import Scenario
from orchestrator.input.scenario.record import RecordedRun, recorded_run

__all__ = [
    "ImpossibleGeometryError",
    "RecordedRun",
    "Scenario",
    "changed",
    "load_scenario",
    "parse_value",
    "recorded_run",
]
