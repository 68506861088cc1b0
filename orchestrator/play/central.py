"""A scheme that decides in one place, on every gain. Its UEs behave as the swarm's do. F flows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from agents.algorithms.online.formats import Format
from agents.radio import Floats
from orchestrator.input import Scenario
from orchestrator.play.attachment import Attachment, beacon_bytes
from orchestrator.play.decider import Decider
from orchestrator.world.cell import Allocation
from orchestrator.world.measurement import as_reported
from orchestrator.world.reception import granted_sinr
from orchestrator.world.rounds import Decision, View
from orchestrator.world.scoring import violations
from orchestrator.world.world import World


class Central(Decider):
    """`allocate` gets the view with its gains as the UEs report them.

    Without a `latency_ms` of its own it is charged the least that gathering and granting take, and the
    timeout in a round in which a node has fallen silent. Without `air_bytes` of its own, a round takes the
    air of a full report and a grant for each UE, in `online`'s form.
    """

    def __init__(
        self,
        world: World,
        name: str,
        allocate: Callable[[View], Allocation],
        latency_ms: float | None = None,
        air_bytes: float | None = None,
    ) -> None:
        self.algorithm, self.latency_ms, self.air_bytes = name, latency_ms, air_bytes
        self._scenario, self._allocate = world.scenario, allocate
        self._attachment = Attachment(world)
        self._known_stopped, cell = world.absent_at_first, world.cell
        self._format = Format(
            len(cell.relays), cell.radio.resource_blocks, False, True, world.scenario.signalling.csi_bits
        )

    def begin(self, view: View) -> None:
        self._measured = view
        reported = as_reported(view.cell, self._scenario.signalling.csi_bits)
        self.view = view if reported is view.cell else replace(view, cell=reported)

    def wait(self) -> None:
        self._allocation = self._allocate(self.view)

    def decision(self) -> Decision:
        view, latency_ms = self.view, self.latency_ms
        if latency_ms is None:
            latency_ms = gathering_ms(self._scenario)
        if self._scenario.in_time and not view.round:
            self.note = f"Charged {latency_ms:g} ms from measurement to grant, {self._air_in_words()}."
        if self.latency_ms is None and view.stopped - self._known_stopped:
            latency_ms += self._scenario.signalling.timeout_ms
        self._known_stopped = view.stopped
        # A UE that has just started is attaching, and is served from the next round.
        allocation = self._allocation
        if unserved := view.started | view.unattached:
            allocation = allocation.of_flows(np.array([flow.id not in unserved for flow in view.cell.flows]))
        next_relay_of, intent = self._attachment.decide(self._measured)
        air_bytes = self._usual_air_bytes(allocation) if self.air_bytes is None else self.air_bytes
        if self._scenario.signalling.air_efficiency:
            air_bytes = air_bytes + beacon_bytes(intent, view.round)
        return Decision(
            allocation,
            latency_ms,
            next_relay_of,
            violations=self._violations(),
            air_bytes=air_bytes,
            discovery=intent,
            expected_sinr=self._expected_sinr(allocation) if view.cell.radio.link else None,
        )

    def _expected_sinr(self, allocation: Allocation) -> Floats | None:
        """It knows who else sends, so it expects its allocation's SINR on the gains that it saw."""
        return granted_sinr(self.view.cell, allocation)

    def _usual_air_bytes(self, allocation: Allocation) -> float | Floats:
        if self._scenario.signalling.air_efficiency is None:
            return 0
        cell, silent = self.view.cell, self.view.stopped | self.view.unattached
        speaking = [
            flow for flow in cell.flows[: len(cell.flows) // cell.cell_count] if flow.id not in silent
        ]
        pairs = sum(flow.rx is not None for flow in speaking)
        granted_rbs = np.count_nonzero(cell.by_cell(allocation.ue_power_w), axis=(1, 2)).tolist()
        by_rbs = {
            rbs: self._format.full_round_bytes(pairs, len(speaking) - pairs, rbs) for rbs in set(granted_rbs)
        }
        return np.array([by_rbs[rbs] for rbs in granted_rbs], np.float64)

    def _air_in_words(self) -> str:
        if self._scenario.signalling.air_efficiency is None:
            return "and nothing for computing or bytes"
        if self.air_bytes is None:
            return "and the air of a full report and a grant for each UE in every round"
        return f"and the {self.air_bytes:,g} air bytes a round that it states"

    def _violations(self) -> list[str]:
        """The caps hold on the gains as measured, since no scheme knows the true ones."""
        return violations(self._measured.cell, self._allocation)


def gathering_ms(scenario: Scenario) -> float:
    """The least that a central scheme takes: reports up, over X2 to one relay and back, and grants down."""
    signalling = scenario.signalling
    x2_ms = signalling.x2_latency_ms if len(scenario.relay_ids()) > 1 else 0.0
    return 2 * (signalling.air_latency_ms + x2_ms)
