"""From a scenario to its cell."""

import numpy as np

from orchestrator.input.scenario.model import Scenario
from orchestrator.world.attachment import on_best_relays
from orchestrator.world.cell import Cell
from orchestrator.world.channel.random_cell import random_cell, random_channel
from orchestrator.world.channel.recorded import recorded_cell


def build_cell(scenario: Scenario, seed: int = 0, drop: int = 0) -> Cell:
    """A random cell for that seed and drop, or the user's own, which depends on neither."""
    if scenario.cell:
        cell = recorded_cell(scenario, scenario.cell, scenario.read_gains())
        free = np.array([flow.relay is None for flow in scenario.flows])
    else:
        cell = random_cell(scenario, random_channel(scenario, seed, drop))
        free = np.zeros(len(cell.flows), np.bool_)
    free |= scenario.layout.attach == "best"
    return on_best_relays(cell, free) if free.any() else cell
