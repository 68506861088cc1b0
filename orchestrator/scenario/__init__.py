"""A scenario: reading and checking it, and making its cell."""

from orchestrator.radio.layout import ImpossibleGeometryError
from orchestrator.scenario.build import build_cell
from orchestrator.scenario.drop import write_drop
from orchestrator.scenario.load import load_scenario
from orchestrator.scenario.model import Scenario
from orchestrator.scenario.overrides import parse_value
from orchestrator.scenario.record import RecordedRun, recorded_run

__all__ = [
    "ImpossibleGeometryError",
    "RecordedRun",
    "Scenario",
    "build_cell",
    "load_scenario",
    "parse_value",
    "recorded_run",
    "write_drop",
]
