"""The scenario's [joint] section."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class JointOptions:
    shortlist: int = field(default=8, metadata={"ge": 1, "le": 32})  # a relay's candidates on each RB
    levels: int = field(default=5, metadata={"ge": 0, "le": 16})  # rates tried above a floor
    penalty_bps_per_hz: float = field(default=100.0, metadata={"gt": 0, "le": 1e6})  # for a missed floor
    damping: float = field(default=0.3, metadata={"ge": 0, "lt": 1})
    reinforcement: float = field(default=0.01, metadata={"ge": 0, "le": 1})
    max_iterations: int = field(default=150, metadata={"ge": 1, "le": 2000})  # in each group's turn
    stable_iterations: int = field(default=2, metadata={"ge": 1, "le": 2000})
