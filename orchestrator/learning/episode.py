"""One episode of C cells side by side: the loop, stepped round by round, with the relays' actions deciding.

Each cell has F flows and L relays.
"""

from typing import Any

import numpy as np

from agents.radio import Bools, Floats
from orchestrator.learning.knowledge import knowledge_of
from orchestrator.play.central import Central
from orchestrator.play.loop import Run
from orchestrator.world.cell import Allocation
from orchestrator.world.rounds import View
from orchestrator.world.scoring import SLACK, violations
from orchestrator.world.world import World

_MISS_COST_MBPS = 1.0


class _Relays(Central):
    def __init__(self, world: World, latency_ms: float) -> None:
        super().__init__(world, "learner", self._acted, latency_ms)
        self.allocation = Allocation.empty(world.cell)
        self.violation_counts = np.zeros(world.cell.cell_count, np.int64)

    def _acted(self, view: View) -> Allocation:
        return self.allocation

    def _expected_sinr(self, allocation: Allocation) -> None:
        """No relay knows the others' actions, so each link goes by what it has measured."""

    def _violations(self) -> list[str]:
        if found := super()._violations():
            cell, granted = self._measured.cell, self.allocation
            own = map(Allocation, cell.by_cell(granted.ue_power_w), cell.by_cell(granted.relay_power_w))
            self.violation_counts += [len(each) for each in map(violations, cell.parts(), own)]
        return found


class Episode:
    def __init__(self, world: World, latency_ms: float) -> None:
        self.world, self._relays = world, _Relays(world, latency_ms)
        self._run = Run(world, self._relays, with_result=False)
        self._begin_round()

    def play(self, allocation: Allocation) -> dict[str, Any]:
        """Each relay's `rewards` and what they are made of, (C, L), from this round's start to the next's.

        After the last round there is each cell's `score` too.
        """
        world, cell, self._relays.allocation = self.world, self.known.view.cell, allocation
        late_bits = world.traffic.late_bits
        self._run.end_round()
        if world.ended:
            world.finish()
        else:
            self._begin_round()
        shape, relay = (cell.cell_count, len(cell.relays)), cell.cell_of * len(cell.relays) + cell.relay_of
        rate_bps, missing = (
            np.bincount(relay, by_flow, shape[0] * shape[1]).reshape(shape)
            for by_flow in (world.recent_bps, self._missing(late_bits))
        )
        rewards = rate_bps / 1e6 - _MISS_COST_MBPS * missing
        outcome = {"rewards": rewards, "rate_bps": rate_bps, "missing": missing.astype(np.int64)}
        return outcome | {"score": self._score()} if world.ended else outcome

    def _begin_round(self) -> None:
        measured = self._run.begin_round().cell
        self.known = knowledge_of(self._relays.view, measured)

    def _missing(self, late_bits_before: Floats) -> Bools:
        """(C·F,): whether each flow is losing bits; in a snapshot, whether it missed its floor."""
        world = self.world
        if not world.scenario.in_time:
            return ~world.score().floor_met
        traffic = world.traffic
        is_full = traffic.waited_ms * SLACK >= traffic.deadline_ms
        return np.where(traffic.has_packets, traffic.late_bits > late_bits_before, is_full)

    def _score(self) -> dict[str, Any]:
        """(C,) each, under the names that `compare` gives them."""
        score, by_cell = self.world.score(), self.world.cell.by_cell
        return {
            "sum_rate_bps": by_cell(score.rate_bps).sum(axis=1),
            "floors_met_share": by_cell(score.floor_met).mean(axis=1),
            "cap_outage_share": np.array(self.world.cap_outage_shares),
            "violations": self._relays.violation_counts,
        }
