"""The result of one run. F flows, N RBs."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from agents.radio import Bools, Floats
from orchestrator.input import Scenario
from orchestrator.play.history import History
from orchestrator.world.cell import Allocation, Cell
from orchestrator.world.discovery import Findings
from orchestrator.world.links import BlockCounts
from orchestrator.world.rounds import Event
from orchestrator.world.scoring import Score, delay_s
from orchestrator.world.traffic.delays import Delays
from protocol.traffic import TrafficRow

Status = Literal["converged", "iteration-limit", "degraded", "interrupted"]


@dataclass(frozen=True)
class AgentRecord:
    """The counts of an agent that never reported died with it, and stand as 0."""

    id: str
    role: str
    pid: int
    lost: bool
    sent: int
    received: int
    iterations: int
    dropped: dict[str, int]


@dataclass(frozen=True)
class Timeline:
    rounds: int
    duration_ms: float  # less than was asked for, if the run was interrupted
    mean_latency_ms: float
    cap_outage_share: float
    events: tuple[Event, ...]
    control_share: float = 0.0  # of the air, that signalling took
    bler: float | None = None  # the share of all blocks that were lost; None if none were sent


def bler_of(blocks: BlockCounts | None) -> float | None:
    sent, lost = blocks.by_flow.sum(axis=1) if blocks else (0, 0)
    return float(lost / sent) if sent else None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Signalling:
    """What the agents did. The defaults are those of a scheme that has none."""

    status: Status = "converged"
    iterations: int = 0
    agents: tuple[AgentRecord, ...] = ()
    messages: tuple[TrafficRow, ...] = ()
    # (iterations + 1,) the sum rate as the relays reckoned it after each
    believed_rate_bps: Floats = field(default_factory=lambda: np.zeros(1))
    startup_s: float = 0.0
    control_dropped: dict[str, int] = field(default_factory=dict)  # not public


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Signalling):
    algorithm: str
    engine: str
    seed: int
    iterate_s: float
    signalling_ms: float  # from measurement to grant; in time, the mean of the rounds
    cap_outage_share: float
    on_time_share: Floats | None  # (F,), NaN where no deadline has come; None in a snapshot
    delivered_bps: Floats  # (F,) each flow's own traffic that arrived, without filler
    unadmitted_share: Floats  # (F,) of the rounds, in which its relay had given up its floor
    timeline: Timeline | None  # None in a snapshot
    warnings: tuple[str, ...]
    # Not part of the public API.
    drop: int
    note: str  # how a scheme without agents was charged
    history: History | None
    delays: Delays | None
    blocks: BlockCounts | None
    discovery: Findings | None
    scenario: Scenario
    cell: Cell  # as it was when `allocation` took hold
    allocation: Allocation
    score: Score
    mean_ue_power_w: float  # granted to all UEs, over the steps that were scored
    mean_relay_power_w: float

    @property
    def flow_ids(self) -> tuple[str, ...]:
        return tuple(flow.id for flow in self.cell.flows)

    @property
    def required_bps(self) -> Floats:
        return self.cell.required_bps.copy()

    @property
    def rate_bps(self) -> Floats:
        """(F,) what the grants carried on the true gains; on real links, in the blocks that arrived."""
        return self.score.rate_bps

    @property
    def sum_rate_bps(self) -> float:
        return float(self.rate_bps.sum())

    @property
    def floor_met(self) -> Bools:
        return self.score.floor_met

    @property
    def ue_power_w(self) -> Floats:
        """(F, N), positive on the RBs that a flow holds."""
        return self.allocation.ue_power_w

    @property
    def relay_power_w(self) -> Floats:
        return self.allocation.relay_power_w

    @property
    def delay_s(self) -> Floats:
        """(F,). In a snapshot by eq. 40, and inf for a flow with no rate.

        In time the mean over the flow's delivered traffic, and NaN if it has none.
        """
        if self.delays:
            return self.delays.mean_ms / 1000
        return delay_s(self.cell, self.allocation, self.rate_bps, self.scenario.delay)

    @property
    def bler(self) -> Floats:
        """(F,) the share of each flow's blocks that were lost; NaN if it sent none, as on Shannon's links."""
        sent, lost = self.blocks.by_flow if self.blocks else np.zeros((2, len(self.cell.flows)))
        return np.where(sent > 0, lost / np.maximum(sent, 1), np.nan)

    @property
    def delay_ms(self) -> dict[str, Floats] | None:
        """In time: the "mean", "p50", "p95" and "p99" of each flow's delivered traffic; (F,) each."""
        if not self.delays:
            return None
        by_flow = [self.delays.quantiles_ms([0.5, 0.95, 0.99], flow) for flow in range(len(self.cell.flows))]
        return {"mean": self.delays.mean_ms} | dict(
            zip(("p50", "p95", "p99"), np.transpose(by_flow), strict=True)
        )

    @property
    def discovered_ms(self) -> Floats | None:
        """(F,) when a relay had first heard all of a flow's ends, or NaN. None without discovery."""
        return self.discovery.discovered_ms if self.discovery else None

    @property
    def violations(self) -> list[str]:
        return self.score.violations

    @property
    def dead_hop(self) -> tuple[str | None, ...]:
        """For each flow "first", "second" or "both" if that keeps it from carrying anything, else None."""
        blame = {(False, True): "first", (True, False): "second"}
        return tuple(
            None if (first & second).any() else blame.get((bool(first.any()), bool(second.any())), "both")
            for first, second in zip(*self.cell.live_hops, strict=True)
        )

    def settings(self) -> dict[str, Any]:
        """All that it takes to repeat the run."""
        settings = self.scenario.settings(*([self.algorithm] if self.agents else []))
        # A gains file may have decided it.
        settings["radio"]["resource_blocks"] = self.cell.radio.resource_blocks
        return settings

    def __repr__(self) -> str:
        floors = f"{self.floor_met.sum()} of {len(self.floor_met)} floors"
        broken = f"; {len(self.violations)} broken, first: {self.violations[0]}" if self.violations else ""
        rate = f"{self.sum_rate_bps / 1e6:.2f} Mbit/s"
        return f"<Result {self.algorithm}: {self.status}, {rate}, {floors}{broken}>"
