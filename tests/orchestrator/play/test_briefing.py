"""An agent is told no link that it could not measure."""

import dataclasses

import numpy as np
import pytest

from agents.round.configuration import CONTROL_MESSAGES
from orchestrator.input import load_scenario
from orchestrator.play.briefing import Briefing
from orchestrator.world.build import build_cell
from orchestrator.world.world import World
from protocol.codec import Codec

SCENARIO = load_scenario()
CELL = build_cell(SCENARIO, seed=4)


def told(cell, name):
    world, codec = World(cell, SCENARIO, 4), Codec("orchestrator", 0, CONTROL_MESSAGES)
    briefing = Briefing(world, "paper")
    measurement = briefing.measurements(world.measure())[name]
    if name.startswith("cue"):  # the relays broadcast these
        assert measurement.enb_gain.tolist() == cell.downlink_gain[0].mean(axis=1).tolist()
        measurement.enb_gain = np.empty(0)
    given = briefing.configurations[name], briefing.first_memberships[name], measurement
    return [codec.encode(message) for message in given]


def scrambled(uplinks, downlinks):
    """The cell with the links marked by (flow, relay) made a million times stronger."""
    return dataclasses.replace(
        CELL,
        uplink_gain=CELL.uplink_gain * np.where(uplinks, 1e6, 1)[..., None],
        downlink_gain=CELL.downlink_gain * np.where(downlinks, 1e6, 1)[..., None],
    )


@pytest.mark.parametrize("name", [*CELL.relays, *(flow.id for flow in CELL.flows)])
def test_what_it_is_told_depends_only_on_the_links_at_the_agents_own_antennas(name):
    uplinks = np.array([[name in (flow.id, relay) for relay in CELL.relays] for flow in CELL.flows])
    downlinks = np.array(
        [
            [name == relay or (name == flow.id and bool(flow.rx)) for relay in CELL.relays]
            for flow in CELL.flows
        ]
    )
    assert told(scrambled(~uplinks, ~downlinks), name) == told(CELL, name)
    assert told(scrambled(uplinks, downlinks), name) != told(CELL, name)


def test_no_agent_gets_the_seed_that_the_channel_came_from():
    configurations = Briefing(World(CELL, SCENARIO, 4), "paper").configurations
    random_seeds = [given.random_seed for given in configurations.values()]
    assert len({4, *random_seeds}) == 28
