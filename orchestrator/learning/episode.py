"""One episode: the loop, stepped round by round, with the relays' actions as what decides. F flows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from agents.radio import Bools, Floats
from agents.radio.grants import IDLE, Grants
from orchestrator.learning.spaces import knowledge_of
from orchestrator.play.central import Central
from orchestrator.play.loop import Run
from orchestrator.world.cell import Allocation
from orchestrator.world.rounds import View
from orchestrator.world.scoring import SLACK
from orchestrator.world.world import World


class _Relays(Central):
    def _expected_sinr(self, allocation: Allocation) -> None:
        """No relay knows the others' actions, so each link goes by what it has measured."""


class Episode:
    def __init__(self, world: World, latency_ms: float) -> None:
        self.world = world
        self._decider = _Relays(world, "learner", self._allocate, latency_ms)
        self._run = Run(world, self._decider)
        self._grants: Sequence[Grants] = ()
        self._begin_round()

    def play(self, grants: Sequence[Grants]) -> list[dict[str, Any]]:
        """Each relay's info, for the time from this round's start to the next one's."""
        world, own, self._grants = self.world, ~self.view.cell.foreign.T, grants
        late_bits = world.traffic.late_bits
        self._run.end_round()
        last = {}
        if world.ended:
            result = self._run.finish()
            last["score"] = {  # under the names that `compare` gives them
                "sum_rate_bps": result.sum_rate_bps,
                "floors_met_share": float(result.floor_met.mean()),
                "cap_outage_share": result.cap_outage_share,
                "violations": len(result.violations),
            }
        else:
            self._begin_round()
        rate_bps, missing = world.recent_bps, self._missing(late_bits)
        return [{"rate_bps": float(rate_bps[f].sum()), "missing": int(missing[f].sum())} | last for f in own]

    def _begin_round(self) -> None:
        measured = self._run.begin_round().cell
        self.view = self._decider.view  # as reported
        self.known = [knowledge_of(relay, self.view, measured) for relay in range(len(measured.relays))]

    def _allocate(self, view: View) -> Allocation:
        allocation = Allocation.empty(view.cell)
        for grants in self._grants:
            rbs = np.flatnonzero(grants.holder != IDLE)
            allocation.ue_power_w[grants.holder[rbs], rbs] = grants.ue_power_w[rbs]
            allocation.relay_power_w[grants.holder[rbs], rbs] = grants.relay_power_w[rbs]
        return allocation

    def _missing(self, late_bits_before: Floats) -> Bools:
        """(F,): whether each flow is losing bits; in a snapshot, whether it missed its floor."""
        world = self.world
        if not world.scenario.in_time:
            return ~world.score().floor_met
        traffic = world.traffic
        is_full = traffic.waited_ms * SLACK >= traffic.deadline_ms
        return np.where(traffic.has_packets, traffic.late_bits > late_bits_before, is_full)
