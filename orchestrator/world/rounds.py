"""What passes between the world and whatever decides. F flows, N RBs; times are model time."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from agents.radio import Bools, Floats, Ints
from orchestrator.world.cell import Allocation, Cell
from orchestrator.world.discovery import Intent, Sensed
from orchestrator.world.reception import Transmissions
from orchestrator.world.scoring import Victims
from orchestrator.world.traffic.packets import PacketRow


@dataclass(frozen=True, eq=False)
class View:
    """All that can be measured at a round's start."""

    round: int
    start_ms: float
    cell: Cell  # as measured, with each flow on its present relay
    backlog_bits: Floats  # (F,)
    waited_ms: Floats  # (F,) the age of the oldest bit in the backlog
    delivered_bps: Floats  # (F,) each flow's rate since the round before began
    stopped: frozenset[str]
    started: frozenset[str]  # since the round before
    unattached: frozenset[str] = frozenset()  # with discovery; their links are dead in `cell`
    discovery: Sensed | None = None

    def parts(self) -> list["View"]:
        """That of each cell side by side."""
        by_cell = map(self.cell.by_cell, (self.backlog_bits, self.waited_ms, self.delivered_bps))
        return [
            replace(self, cell=cell, backlog_bits=bits, waited_ms=waited_ms, delivered_bps=rate_bps)
            for cell, bits, waited_ms, rate_bps in zip(self.cell.parts(), *by_cell, strict=True)
        ]


@dataclass(frozen=True, eq=False)
class Decision:
    allocation: Allocation
    latency_ms: float
    next_relay_of: Ints | None = None  # (F,) from the next round on, if some flow has moved
    unadmitted: Sequence[int] = ()  # the flows whose floors were given up
    died: Sequence[str] = ()  # the nodes whose processes were lost, which is a stop at the round's start
    violations: list[str] | None = None  # on the gains that were reported; None has the world check
    air_bytes: float | Floats = 0  # of the signalling that it took; (C,) for cells side by side
    expected_sinr: Floats | None = None  # (2, F, N) linear, for choosing MCSs; NaN where nothing is said
    discovery: Intent | None = None


@dataclass(frozen=True)
class Event:
    at_ms: float
    node: str
    action: Literal["stop", "start", "handover"]
    relay: str | None = None  # that a handover goes to


@dataclass(eq=False)
class Hold:
    """One round's allocation, from its landing until the next one holds."""

    round: int
    start_ms: float
    landed_ms: float
    first_step: int
    cell: Cell  # for its flows' relays
    granted: Allocation
    air_bytes: float = 0  # of its signalling, if that is charged
    control_share: float = 0.0  # of the air, which that takes from the data
    data_share: Floats | None = None  # (F,) what that leaves in each flow's cell; None if it takes nothing
    expected_sinr: Floats | None = None
    steps: int = 0  # that have been scored
    blocks: list[list[int]] = field(
        default_factory=list
    )  # with link.log: step, flow, direct, MCS, bits, lost
    packets: list[PacketRow] = field(default_factory=list)  # that were delivered or dropped while it held
    valid_steps: Floats = field(init=False)  # (F,) after how many a stop voided the flow's grants, or inf
    summed_bps: Floats = field(init=False)  # (F,) over its steps
    waited_ms: Floats = field(init=False)  # (F,) the oldest bit's age at its end; inf if some came too late

    def __post_init__(self) -> None:
        self.summed_bps, self.waited_ms = np.zeros((2, len(self.cell.flows)))
        self.valid_steps = np.full(len(self.cell.flows), np.inf)

    def void(self, flows: Bools) -> None:
        self.valid_steps[flows] = np.minimum(self.valid_steps[flows], self.steps)
        for of_the_grants in ("transmissions", "victims"):
            vars(self).pop(of_the_grants, None)

    @property
    def rate_bps(self) -> Floats:
        """(F,), the mean while it held."""
        return self.summed_bps / max(1, self.steps)

    @property
    def standing(self) -> Allocation:
        """What is left of its grants."""
        return self.granted.of_flows(self.valid_steps == np.inf)

    @cached_property
    def transmissions(self) -> Transmissions:
        return Transmissions(self.cell, self.standing)

    @cached_property
    def victims(self) -> Victims:
        grants = self.transmissions
        return Victims(self.cell, grants.allocation, grants.flows, grants.rbs)
