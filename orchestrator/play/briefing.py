"""What each agent is told: the public settings, its first peers, and only the links that it could measure."""

from collections.abc import Iterator
from dataclasses import asdict
from itertools import repeat
from typing import Any

import numpy as np

from agents.algorithms.catalog import load_algorithm
from agents.radio import Floats
from agents.round.configuration import (
    Configuration,
    DiscoveryRules,
    FinderConfiguration,
    RelayConfiguration,
    SeekerConfiguration,
    Timing,
    UeConfiguration,
)
from orchestrator.input import Scenario
from orchestrator.world.discovery import Sensed
from orchestrator.world.rounds import View
from orchestrator.world.world import World
from protocol.control import Halt, Measurement, Membership, RelayMeasurement, UeMeasurement
from protocol.discovery import FinderMeasurement, SeekerMeasurement
from protocol.network import Network

LEAST_TOKEN = 2**31  # so that every run's token takes the same five bytes
NEWCOMER = Membership([], is_newcomer=True)
_AGENT_STREAM = 100  # the channel's streams have lower numbers
_LEAST_LOST_AFTER_S = 10.0
_LOST_AFTER_S_PER_AGENT = 0.06  # a large swarm may share a few cores
_NOTHING = np.empty(0)


class Briefing:
    """Everything is by the agent's id: relays first, then UEs."""

    def __init__(self, world: World, algorithm: str, run: int = LEAST_TOKEN) -> None:
        self.algorithm, options = algorithm, world.scenario.options(algorithm)
        self.relays = list(world.cell.relays)
        self.in_time = world.scenario.in_time
        self.network = network_for(world.scenario, len(world.cell.relays) + len(world.cell.flows))
        self.configurations = dict(self._configurations(world, asdict(options), run))
        if world.discovery:
            rules = world.discovery.rules
            self.configurations = {name: _with_rules(c, rules) for name, c in self.configurations.items()}
        self.first_memberships = dict(_first_memberships(world))
        loaded = load_algorithm(algorithm)
        self._measures_direct, self._hears_acks = loaded.measures_direct(options), loaded.hears_acks
        if self._measures_direct and world.cell.is_d2d.any():
            world.cell.direct_gain()  # a file that lacks these links is refused before any process starts

    def measurements(self, view: View) -> dict[str, Measurement]:
        return measurements(view, self._measures_direct, self._hears_acks)

    def _configurations(
        self, world: World, options: dict[str, object], run: int
    ) -> Iterator[tuple[str, Configuration]]:
        cell, scenario, traffic = world.cell, world.scenario, world.traffic
        random_seeds = iter(agent_seeds(world))
        public: dict[str, Any] = {
            "run": run,
            "algorithm": self.algorithm,
            "options": options,
            "radio": cell.radio,
            "network": self.network,
            "timing": _timing(scenario, float(traffic.deadline_ms.min())),
            "handover_db": scenario.mobility.handover_db,
            "relays": self.relays,
        }
        ues = [flow.id for flow in cell.flows]
        for name in cell.relays:
            yield name, RelayConfiguration(**public, random_seed=next(random_seeds), ues=ues)
        for number, flow in enumerate(cell.flows):
            own: dict[str, Any] = {
                "number": number,
                "required_bps": flow.required_bps,
                "deadline_ms": float(traffic.deadline_ms[number]),
                "full_buffer": bool(traffic.full_buffer[number]),
                "has_packets": bool(traffic.has_packets[number]),
            }
            yield flow.id, UeConfiguration(**public, random_seed=next(random_seeds), **own)


def agent_seeds(world: World) -> list[int]:
    """Each is a hash, so it does not give the channel away."""
    stream = np.random.SeedSequence(world.seed, spawn_key=(world.drop, _AGENT_STREAM))
    seeds: list[int] = stream.generate_state(len(world.cell.relays) + len(world.cell.flows)).tolist()
    return seeds


def _with_rules(given: Configuration, rules: DiscoveryRules) -> Configuration:
    kind = FinderConfiguration if isinstance(given, RelayConfiguration) else SeekerConfiguration
    return kind(**vars(given), discovery=rules)


def measurements(view: View, with_direct: bool = False, with_acks: bool = False) -> dict[str, Measurement]:
    cell, now = view.cell, (view.round, view.start_ms)
    cellular = (~cell.is_d2d).nonzero()[0]
    # Every cellular flow shares these. Without one, nothing is received at the eNB.
    enb_gain = cell.downlink_gain[cellular[0]] if cellular.size else np.zeros(cell.uplink_gain.shape[1:])
    victim_gain = cell.victim_gain()
    told: dict[str, Measurement] = {
        name: RelayMeasurement(
            *now,
            enb_gain[index].copy(),
            victim_gain[index].copy(),
            view.delivered_bps * (cell.relay_of == index) if with_acks else _NOTHING,
        )
        for index, name in enumerate(cell.relays)
    }
    mean_enb_gain = np.add.reduce(enb_gain, axis=1) / cell.radio.resource_blocks
    direct_links = _direct_links(view) if with_direct else repeat((_NOTHING, _NOTHING))
    uplinks, downlinks = (gain.reshape(len(gain), -1) for gain in (cell.uplink_gain, cell.downlink_gain))
    backlog_bits, waited_ms = view.backlog_bits.tolist(), view.waited_ms.tolist()
    for index, flow in enumerate(cell.flows):
        if flow.rx is None:
            second_hop = _NOTHING, mean_enb_gain.copy(), _NOTHING, _NOTHING
        else:
            second_hop = downlinks[index].copy(), _NOTHING, *next(direct_links)
        first_hop = uplinks[index].copy()
        told[flow.id] = UeMeasurement(*now, backlog_bits[index], waited_ms[index], first_hop, *second_hop)
    if view.discovery:
        _add_discovery(told, view, view.discovery)
    for name in view.stopped:
        told[name] = Halt(*now)
    return told


def _add_discovery(told: dict[str, Measurement], view: View, sensed: Sensed) -> None:
    """A UE that is not attached measures the relays too. It has the beacons that reach it while it is on."""
    cell = sensed.cell
    for name, pools in zip(cell.relays, sensed.pools, strict=True):
        told[name] = FinderMeasurement(**vars(told[name]), pools=pools)
    reaches = cell.radio.live_hops(cell.uplink_gain, cell.uplink_gain)[1].max(axis=2).tolist()  # (F, L)
    for index, flow in enumerate(cell.flows):
        own, was_on = vars(told[flow.id]), flow.id not in view.started
        if flow.id in view.unattached:
            own["uplink_gain"] = cell.uplink_gain[index].flatten()
            own["downlink_gain"] = _NOTHING if flow.rx is None else cell.downlink_gain[index].flatten()
        beacons = [
            sensed.beacons.get(at) if was_on and live else None for at, live in enumerate(reaches[index])
        ]
        told[flow.id] = SeekerMeasurement(**own, beacons=beacons)


def _direct_links(view: View) -> Iterator[tuple[Floats, Floats]]:
    """For each pair: every UE's gain to its receiver, and its own to the others' receivers."""
    cell, pairs = view.cell, np.flatnonzero(view.cell.is_d2d)
    direct_gain = cell.direct_gain()
    victim_gain = cell.direct_victim_gain(direct_gain)
    for pair, flow in enumerate(pairs):
        yield direct_gain[:, pair].flatten(), victim_gain[flow].copy()


def network_for(scenario: Scenario, agents: int) -> Network:
    settings = scenario.network
    lost_after_s = settings.lost_after_s or max(_LEAST_LOST_AFTER_S, _LOST_AFTER_S_PER_AGENT * agents)
    return Network(float(settings.loss), settings.delay_ms / 1000, float(lost_after_s), agents)


def _timing(scenario: Scenario, deadline_ms: float) -> Timing:
    time, signalling = scenario.time, scenario.signalling
    return Timing(
        in_time=scenario.in_time,
        period_ms=time.period_ms,
        deadline_ms=deadline_ms,
        air_latency_ms=signalling.air_latency_ms,
        x2_latency_ms=signalling.x2_latency_ms,
        timeout_ms=signalling.timeout_ms,
        csi_bits=signalling.csi_bits,
    )


def _first_memberships(world: World) -> Iterator[tuple[str, Membership]]:
    cell, absent = world.cell, world.absent_at_first
    peers = {relay: [other for other in cell.relays if other != relay] for relay in cell.relays}
    for flow in cell.flows:
        peers[flow.id] = [] if world.discovery else [cell.relays[flow.relay]]
        for relay in peers[flow.id]:
            peers[relay].append(flow.id)
    for name, its_peers in peers.items():
        present = [peer for peer in its_peers if peer not in absent]
        yield name, NEWCOMER if name in absent else Membership(present, is_newcomer=False)
