"""The UEs of the environment. They choose their relays by the same rule as the swarm's."""

from collections.abc import Mapping

from agents.node.handover import RelayChoice
from agents.radio import Ints
from orchestrator.world.rounds import View
from orchestrator.world.world import World
from protocol.control import Measurement, UeMeasurement


class Attachment:
    def __init__(self, world: World) -> None:
        self._margin_db = world.scenario.mobility.handover_db
        self._anyone_moves = bool(world.scenario.events) or self._margin_db is not None
        self._choices: dict[str, RelayChoice] = {}

    def next_relay_of(self, view: View, told: Mapping[str, Measurement]) -> Ints:
        """(F,). Call it once a round."""
        cell, relay_of = view.cell, view.cell.relay_of.copy()
        for index, flow in enumerate(cell.flows if self._anyone_moves else ()):
            if not isinstance(measured := told[flow.id], UeMeasurement):
                continue
            if flow.id in view.started or flow.id not in self._choices:
                self._choices[flow.id] = RelayChoice(cell.radio, len(cell.relays), self._margin_db)
            choice = self._choices[flow.id]
            choice.observe(measured)
            if flow.id in view.started or cell.relays[flow.relay] in view.stopped:
                chosen = choice.best()
            elif (chosen := choice.better_than(flow.relay) if choice.hands_over else None) is not None:
                choice.note_leaving(flow.relay)
            if chosen is not None:
                relay_of[index] = chosen
        return relay_of
