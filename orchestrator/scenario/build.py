"""From a scenario to its cell."""

from functools import partial
from pathlib import Path

import numpy as np

from orchestrator.radio.cell import Cell, Flow
from orchestrator.radio.channel import RandomChannel
from orchestrator.radio.layout import place
from orchestrator.radio.units import linear
from orchestrator.scenario.gains import read_gains
from orchestrator.scenario.model import Scenario
from orchestrator.scenario.nodes import read_positions_m
from orchestrator.scenario.sections import CellSettings


def build_cell(scenario: Scenario, seed: int = 0, drop: int = 0) -> Cell:
    """A random cell for that seed and drop, or the user's own, which depends on neither."""
    if scenario.channel.gains and scenario.cell:
        return _own_cell(scenario, scenario.cell, scenario.channel.gains)
    return random_cell(scenario, random_channel(scenario, seed, drop))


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
    at = channel.places
    names = [
        "enb",
        *relays,
        *(flow.id for flow in flows if not flow.rx),
        *(flow.id for flow in flows if flow.rx),
        *(flow.rx for flow in flows if flow.rx),
    ]
    points_m = np.concatenate([[0], at.relays_m, at.cellular_m, at.pair_tx_m, at.pair_rx_m]).round(6).tolist()
    return Cell(
        radio=scenario.radio.in_watts(),
        enb="enb",
        relays=relays,
        flows=flows,
        uplink_gain=linear(channel.uplink_db()),
        downlink_gain=linear(channel.downlink_db()),
        direct_gain=channel.direct_gain,
        positions_m={name: (point.real, point.imag) for name, point in zip(names, points_m, strict=True)},
    )


def _own_cell(scenario: Scenario, cell: CellSettings, gains_path: Path) -> Cell:
    flows = []
    for flow in scenario.flows:
        usual_bps = scenario.demand.d2d_bps if flow.rx else scenario.demand.cellular_bps
        required_bps = usual_bps if flow.required_bps is None else flow.required_bps
        flows.append(Flow(flow.tx, cell.relays.index(flow.relay), flow.rx, required_bps))
    senders, ends = [flow.id for flow in flows], [flow.rx or cell.enb for flow in flows]
    # A cell of pairs alone needs no gain to its eNB.
    linked = list(dict.fromkeys([*cell.relays, *senders, *ends]))
    channel = scenario.channel
    gains = read_gains(gains_path, linked, scenario.radio.resource_blocks, channel.missing_gain_db)
    return Cell(
        radio=scenario.radio.in_watts(),
        enb=cell.enb,
        relays=cell.relays,
        flows=tuple(flows),
        uplink_gain=gains.between(senders, cell.relays),
        downlink_gain=np.ascontiguousarray(gains.between(cell.relays, ends).swapaxes(0, 1)),
        direct_gain=partial(gains.direct, senders, [flow.rx for flow in flows if flow.rx]),
        positions_m=read_positions_m(channel.nodes, [cell.enb, *linked]) if channel.nodes else None,
    )
