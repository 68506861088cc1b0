"""The UEs of a scheme without agents. They follow the agents' own rules, and no message of theirs is lost."""

import numpy as np

from agents.node.discovery import Finder, Seeker
from agents.node.handover import RelayChoice
from agents.radio import Ints
from agents.round.configuration import DiscoveryRules
from orchestrator.play.briefing import LEAST_TOKEN, agent_seeds, measurements
from orchestrator.world.discovery import Intent
from orchestrator.world.rounds import View
from orchestrator.world.world import World
from protocol.codec import Codec
from protocol.control import Measurement, UeMeasurement
from protocol.discovery import Beacon, FinderMeasurement, PoolLoad, SeekerMeasurement


class Attachment:
    def __init__(self, world: World) -> None:
        self._handover_db = world.scenario.mobility.handover_db
        self._choices: list[dict[str, RelayChoice]] = [{} for _ in range(world.cell.cell_count)]
        self._finders: dict[int, Finder] = {}
        self._rules = world.discovery.rules if world.discovery else None
        if rules := self._rules:
            seeds = agent_seeds(world)[len(world.cell.relays) :]
            self._seekers = [Seeker(rules, number, seed) for number, seed in enumerate(seeds)]

    def decide(self, view: View) -> tuple[Ints | None, Intent | None]:
        """Each flow's relay from the next round on, (F,), and the nodes' part in discovery. Once a round."""
        if self._handover_db is None and not (view.stopped or view.started or self._rules):
            return None, None
        relays_of, intents = zip(*map(self._in_one_cell, view.parts(), self._choices), strict=True)
        return np.concatenate(relays_of), intents[0]

    def _in_one_cell(self, view: View, choices: dict[str, RelayChoice]) -> tuple[Ints, Intent | None]:
        cell = view.cell
        relay_of, told = cell.relay_of.copy(), measurements(view)
        intent = self._of_relays(self._rules, view, told) if self._rules else None
        for index, flow in enumerate(cell.flows):
            if not isinstance(measured := told[flow.id], UeMeasurement):
                continue
            if flow.id in view.started or flow.id not in choices:
                choices[flow.id] = RelayChoice(cell.radio, len(cell.relays), self._handover_db)
            choice = choices[flow.id]
            if intent and isinstance(measured, SeekerMeasurement):
                chosen = self._seek(index, choice, measured, view, intent)
            elif flow.id in view.started or cell.relays[flow.relay] in view.stopped:
                choice.observe(measured)
                chosen = choice.best()
            else:
                chosen = _hand_over(choice, measured, flow.relay)
            if chosen is not None:
                relay_of[index] = chosen
        return relay_of, intent

    def _seek(
        self, index: int, choice: RelayChoice, measured: SeekerMeasurement, view: View, intent: Intent
    ) -> int | None:
        """A UE's round with discovery: the relay that it has afterwards, if any."""
        flow, seeker = view.cell.flows[index], self._seekers[index]
        is_unattached, relay = flow.id in view.unattached, view.cell.relays[flow.relay]
        if is_unattached and (announcing := seeker.announcing(measured)):
            intent.announcing[index] = announcing
        if is_unattached or relay in view.stopped or relay in view.started:
            choice.observe(measured)
            chosen = choice.best(seeker.found_by(measured))
        else:
            chosen = _hand_over(choice, measured, flow.relay)
        if chosen is not None:
            intent.attached.add(index)
        return chosen

    def _of_relays(self, rules: DiscoveryRules, view: View, told: dict[str, Measurement]) -> Intent:
        loads: list[PoolLoad] = []
        finders = {}
        for index, name in enumerate(view.cell.relays):
            if isinstance(measured := told[name], FinderMeasurement):
                is_new = name in view.started or index not in self._finders
                finders[index] = finder = Finder(rules, view.round) if is_new else self._finders[index]
                loads += filter(None, [finder.listen(measured.pools)])
        self._finders, intent = finders, Intent()
        for index, finder in finders.items():
            if loads:
                finder.agree(loads)
            intent.listening[index] = finder.pool
            if beacon := finder.beacon():
                intent.beacons[index] = beacon
        return intent


def _hand_over(choice: RelayChoice, measured: UeMeasurement, present: int) -> int:
    if not choice.hands_over:
        return present
    choice.observe(measured)
    if (better := choice.better_than(present)) is None:
        return present
    choice.note_leaving(present)
    return better


def beacon_bytes(intent: Intent | None, round_number: int) -> int:
    """What the relays' beacons would take on the wire."""
    beacons = intent.beacons.items() if intent else ()
    return sum(
        len(Codec("relay", LEAST_TOKEN, [Beacon], {"relay": index}).encode(beacon, round_number))
        for index, beacon in beacons
    )
