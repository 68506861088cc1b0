"""What the in-process engine's fake network can do to a run. Times are of its fake clock."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Partition:
    side: tuple[str, ...]
    other_side: tuple[str, ...]
    start_s: float
    end_s: float

    def cuts(self, sender: str, receiver: str, now_s: float) -> bool:
        across = (sender in self.side and receiver in self.other_side) or (
            receiver in self.side and sender in self.other_side
        )
        return across and self.start_s <= now_s < self.end_s


@dataclass(frozen=True)
class Faults:
    """What the fake network does on top of the scenario's loss and delay."""

    seed: int = 0
    duplication: float = 0.0
    jitter_s: float = 0.0  # each copy is late by up to this much, which reorders them
    partitions: tuple[Partition, ...] = ()
    crashes: Mapping[str, int] = field(default_factory=dict)  # an agent dies after sending this many
    returns: Mapping[str, int] = field(default_factory=dict)  # and a new process comes so many rounds later
    calm_from_ms: float = math.inf  # in model time: partitions and crashes are over, and the dead return
