"""One episode: a world, driven round by round by the relays' actions. F flows, L relays, N RBs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from agents.radio import Bools, Floats
from agents.radio.grants import IDLE
from orchestrator.errors import InputError
from orchestrator.learning.attachment import Attachment
from orchestrator.learning.knowledge import knowledge_of
from orchestrator.learning.spaces import Action, grants_from
from orchestrator.play.briefing import Briefing
from orchestrator.world.cell import Allocation
from orchestrator.world.rounds import Decision
from orchestrator.world.scoring import SLACK
from orchestrator.world.world import World


class Episode:
    def __init__(self, world: World, latency_ms: float) -> None:
        self.world, self._latency_ms = world, latency_ms
        self._briefing = Briefing(world, "paper")  # for the measurements, which are any algorithm's
        self._attachment = Attachment(world)
        self._begin_round()

    def play(self, actions: Mapping[str, Action]) -> list[dict[str, Any]]:
        """Each relay's info, for the time from this round's start to the next one's."""
        world, view, bits_before = self.world, self._view, self._carried_bits()
        allocation = self._allocation(actions)  # first, so that a bad action changes nothing
        world.land(Decision(allocation, self._latency_ms, self._attachment.next_relay_of(view, self._told)))
        if world.ended:
            world.finish()
        else:
            self._begin_round()
        world.take_past()  # or they would pile up
        rate_bps, missing = self._outcome(bits_before, view.start_ms)
        own = ~view.cell.foreign.T
        return [{"rate_bps": float(rate_bps[f].sum()), "missing": int(missing[f].sum())} for f in own]

    def score(self) -> dict[str, Any]:
        """Of the whole cell, under the names that `compare` gives them."""
        score = self.world.score()
        return {
            "sum_rate_bps": float(score.rate_bps.sum()),
            "floors_met_share": float(score.floor_met.mean()),
            "cap_outage_share": self.world.ledger.cap_outage_share,
            "violations": len(score.violations),
        }

    def _begin_round(self) -> None:
        self._view = view = self.world.measure()
        self._told, bits = self._briefing.measurements(view), self.world.scenario.signalling.csi_bits
        self.known = [knowledge_of(relay, view, self._told, bits) for relay in range(len(view.cell.relays))]

    def _allocation(self, actions: Mapping[str, Action]) -> Allocation:
        cell = self._view.cell
        if not isinstance(actions, Mapping) or set(actions) != set(cell.relays):
            raise InputError(
                f"Give step a dict with an action for each of {', '.join(cell.relays)}, and no more."
            )
        ue_power_w, relay_power_w = np.zeros((2, len(cell.flows), cell.radio.resource_blocks))
        for name, known in zip(cell.relays, self.known, strict=True):
            grants = grants_from(actions[name], known, name)
            rbs = np.flatnonzero(grants.holder != IDLE)
            ue_power_w[grants.holder[rbs], rbs] = grants.ue_power_w[rbs]
            relay_power_w[grants.holder[rbs], rbs] = grants.relay_power_w[rbs]
        return Allocation(ue_power_w, relay_power_w)

    def _outcome(self, bits_before: Floats, since_ms: float) -> tuple[Floats, Bools]:
        """Each flow's mean rate since then, and whether it is losing bits; (F,) each."""
        world, required_bps = self.world, self.world.cell.required_bps
        if not world.scenario.in_time:
            return world.ledger.rate_bps, ~world.score().floor_met
        room_bits = required_bps * world.scenario.time.deadline_ms / 1000
        missing = (world.ledger.backlog_bits * SLACK >= room_bits) & (required_bps > 0)
        return (self._carried_bits() - bits_before) * 1000 / (world.end_ms - since_ms), missing

    def _carried_bits(self) -> Floats:
        ledger = self.world.ledger
        return ledger.rate_bps * ledger.steps * self.world.step_ms / 1000
