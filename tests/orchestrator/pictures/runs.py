"""Results to draw. Those in time come from the real world and loop, with no agents to pay for."""

import base64
import dataclasses
import re
from xml.etree import ElementTree

import numpy as np

from orchestrator.input import load_scenario
from orchestrator.play.decider import Decider
from orchestrator.play.loop import play
from orchestrator.world.build import build_cell
from orchestrator.world.cell import Allocation
from orchestrator.world.rounds import Decision
from orchestrator.world.world import World

ODD_NAMES = ("<b>&amp;", r"$\nope{$", "_中继\"'")


def with_odd_names(cell):
    new = dict(zip((flow.id for flow in cell.flows), ODD_NAMES, strict=False))
    if cell.series:
        names = cell.series._channel.places.names
        names[:] = [new.get(name, name) for name in names]
    return dataclasses.replace(
        cell,
        flows=tuple(dataclasses.replace(flow, id=new.get(flow.id, flow.id)) for flow in cell.flows),
        positions_m={new.get(name, name): at_m for name, at_m in cell.positions_m.items()},
    )


def in_turn(view):
    """In round r, RB n of each relay goes to its flow number r + n, counted round and round."""
    cell, rbs = view.cell, np.arange(view.cell.radio.resource_blocks)
    power_w = np.zeros((len(cell.flows), len(rbs)))
    for relay in np.unique(cell.relay_of):
        own = np.flatnonzero(cell.relay_of == relay)
        power_w[own[(view.round + rbs) % len(own)], rbs] = 1e-4
    return Decision(Allocation(power_w, power_w), latency_ms=6)


class Scripted(Decider):
    algorithm = "paper"

    def __init__(self, decide, rounds):
        self._decide, self._rounds = decide, rounds

    def begin(self, view):
        if view.round >= self._rounds:
            raise KeyboardInterrupt
        self._view = view

    def decision(self):
        return self._decide(self._view)


def played(settings, decide=in_turn, change_cell=lambda cell: cell, rounds=np.inf):
    """It counts as interrupted if it needs more than `rounds`."""
    scenario = load_scenario(None, settings)
    world = World(change_cell(build_cell(scenario)), scenario)
    return play(world, Scripted(decide, rounds))


def pictures(html):
    return [ElementTree.fromstring(base64.b64decode(data)) for data in re.findall(r'base64,([^"]+)', html)]
