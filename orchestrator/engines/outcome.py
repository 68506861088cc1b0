"""What an engine brings back, before it is scored."""

from dataclasses import dataclass, field

from protocol.control import Report
from protocol.traffic import Traffic


@dataclass(frozen=True)
class Outcome:
    reports: dict[str, Report]  # an agent that died has none
    pids: dict[str, int]
    startup_s: float
    iterate_s: float
    control_traffic: Traffic = field(default_factory=Traffic)
    control_dropped: dict[str, int] = field(default_factory=dict)
