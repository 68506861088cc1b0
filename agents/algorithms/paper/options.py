"""The scenario's [paper] section."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class PaperOptions:
    omega: float = field(default=1.0, metadata={"gt": 0, "le": 1})
    kappa: Literal["best-three", "appendix-a"] = "best-three"
    power: Literal["target-rate", "max-rate"] = "target-rate"
    fallback_power_dbm: float = field(default=0.0, metadata={"ge": -100, "le": 100})
    slots: int = field(default=1, metadata={"ge": 1, "le": 100})
    max_iterations: int = field(default=200, metadata={"ge": 1, "le": 2000})  # in each phase of each slot
    stable_iterations: int = field(default=2, metadata={"ge": 1, "le": 2000})
    power_tolerance: float = field(default=0.005, metadata={"ge": 0, "le": 1})

    # The repairs. False, or 0, gives what the paper prints.
    corrected_psi: bool = True
    idle_rbs: bool = True
    dither: float = field(default=0.001, metadata={"ge": 0, "le": 1})
    reinforcement: float = field(default=0.01, metadata={"ge": 0, "le": 1})
    settle_conflicts: bool = True
    efficiency_exponents: bool = True
    floor_margin: float = field(default=0.01, metadata={"ge": 0, "le": 10})
    clip_to_caps: bool = True
    fallback_limit: int = field(default=2, metadata={"ge": 0, "le": 2000})
    fit_kappa: bool = True
    take_turns: bool = True
