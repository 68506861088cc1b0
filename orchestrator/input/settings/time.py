"""The sections of a scenario that make a cell move. All times are model time."""

from typing import Literal

from pydantic import Field

from orchestrator.input.settings.radio_model import Section
from orchestrator.input.settings.sections import NodeName

_LONGEST_MS = 1e9


class TimeSettings(Section):
    duration_ms: float = Field(default=0.0, ge=0, le=_LONGEST_MS)  # 0 is a snapshot
    period_ms: float = Field(default=10.0, ge=0.001, le=_LONGEST_MS)
    step_ms: float = Field(default=1.0, ge=0.001, le=_LONGEST_MS)
    deadline_ms: float = Field(default=100.0, ge=0.001, le=_LONGEST_MS)


class MobilitySettings(Section):
    speed_kmh: float = Field(default=3.0, ge=0, le=1000)
    shadowing_distance_m: float = Field(default=50.0, ge=0.01, le=1e6)
    handover_db: float | None = Field(default=None, ge=0, le=100)


class SignallingSettings(Section):
    air_latency_ms: float = Field(default=1.0, ge=0, le=1e6)
    x2_latency_ms: float = Field(default=2.0, ge=0, le=1e6)
    timeout_ms: float = Field(default=50.0, ge=0, le=1e6)
    csi_error_db: float = Field(default=0.0, ge=0, le=50)
    csi_bits: int | None = Field(default=None, ge=1, le=16)


class EventSettings(Section):
    at_ms: float = Field(ge=0, le=_LONGEST_MS)
    node: NodeName
    action: Literal["stop", "start"]
