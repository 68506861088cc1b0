"""From a scenario to its cell."""

import numpy as np

from orchestrator.input.scenario.model import Scenario
from orchestrator.input.units import linear
from orchestrator.world.cell import Cell, Flow, on_best_relays
from orchestrator.world.channel.moving import MovingChannel
from orchestrator.world.channel.places import place
from orchestrator.world.channel.random import DOWNLINK, UPLINK, RandomChannel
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


def random_channel(scenario: Scenario, seed: int, drop: int) -> RandomChannel:
    layout = scenario.layout
    of_one_relay = np.arange(layout.cellular_per_relay + layout.d2d_per_relay) >= layout.cellular_per_relay
    return RandomChannel(
        settings=scenario.channel,
        places=place(layout, seed, drop),
        is_d2d=np.tile(of_one_relay, layout.relays),
        resource_blocks=scenario.radio.resource_blocks,
        least_distance_m=layout.least_distance_m,
        seed=seed,
        drop=drop,
    )


def random_cell(scenario: Scenario, channel: RandomChannel) -> Cell:
    ues_of = scenario.ues_by_relay()
    relays = tuple(ues_of)
    members = [(ue, relay) for relay, ues in enumerate(ues_of.values()) for ue in ues]
    flows = tuple(
        Flow(ue, relay, f"{ue}-rx", scenario.demand.d2d_bps)
        if is_d2d
        else Flow(ue, relay, None, scenario.demand.cellular_bps)
        for (ue, relay), is_d2d in zip(members, channel.is_d2d, strict=True)
    )
    names = [
        "enb",
        *relays,
        *(flow.id for flow in flows if not flow.rx),
        *(flow.id for flow in flows if flow.rx),
        *(flow.rx for flow in flows if flow.rx),
    ]
    return Cell(
        radio=scenario.radio.in_watts(),
        enb="enb",
        relays=relays,
        flows=flows,
        uplink_gain=linear(channel.drawn_db(UPLINK)),
        downlink_gain=linear(channel.drawn_db(DOWNLINK)),
        direct_gain=channel.direct_gain,
        positions_m=channel.places.named(names),
        series=MovingChannel(scenario, channel, names) if scenario.in_time else None,
    )
