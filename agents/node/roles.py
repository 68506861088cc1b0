"""What a UE and a relay do in a round, around their algorithm."""

import numpy as np

from agents.node.discovery import Finder, Seeker
from agents.node.membership import NO_RELAY, RelayMembers, UeMembers
from agents.node.node import Node
from agents.radio import Floats
from agents.radio.grants import IDLE, Grants, within_limits
from agents.round.agent import Program, Relay, RelayPeers, Ue
from agents.round.configuration import (
    Configuration,
    FinderConfiguration,
    RelayConfiguration,
    SeekerConfiguration,
    UeConfiguration,
)
from protocol.control import Membership, RelayMeasurement, RelayReport, UeMeasurement, UeReport
from protocol.delivery import PRESENT
from protocol.discovery import (
    Beacon,
    FinderMeasurement,
    FinderReport,
    PoolLoad,
    SeekerMeasurement,
    SeekerReport,
)

_NO_GRANT = np.empty(0)


def role_of(configuration: Configuration) -> str:
    return "relay" if isinstance(configuration, RelayConfiguration) else "ue"


def _on_the_wire(expected_sinr: Floats | None) -> Floats:
    """Only finite numbers travel."""
    return np.empty(0) if expected_sinr is None else np.fmin(np.fmax(expected_sinr, 0.0), 1e30).ravel()


def make_node(name: str, configuration: Configuration) -> Node:
    if isinstance(configuration, FinderConfiguration):
        return FinderNode(name, configuration)
    if isinstance(configuration, SeekerConfiguration):
        return SeekerNode(name, configuration)
    if isinstance(configuration, RelayConfiguration):
        return RelayNode(name, configuration)
    assert isinstance(configuration, UeConfiguration)
    return UeNode(name, configuration)


class UeNode(Node):
    """It answers its relay until the grant comes."""

    members: UeMembers

    def __init__(self, name: str, configuration: UeConfiguration) -> None:
        relays = configuration.relays
        numbers = {relay: number for number, relay in enumerate(relays)}
        numbers[name] = len(relays) + configuration.number
        super().__init__(name, configuration, numbers, dict.fromkeys(relays, "uplink"))
        self.members = UeMembers(self.endpoint, configuration)

    def _take_part(self, measurement: UeMeasurement) -> Program[UeReport]:
        endpoint, members, algorithm = self.endpoint, self.members, self.algorithm
        serving, power_w = members.relay, None
        if serving != NO_RELAY:
            (relay,) = awaited = endpoint.peers.values()
            ue = Ue(self._state, measurement, endpoint, serving)
            answer = algorithm.ue(ue)
            endpoint.send(relay, algorithm.report(ue))
            while True:
                yield awaited
                if relay.presence is not PRESENT:
                    break
                envelope = endpoint.read(relay)
                endpoint.iteration, message = envelope.iteration, envelope.message
                if (power_w := algorithm.read_grant(ue, message)) is not None:
                    break
                for reply in answer(message):
                    endpoint.iteration += reply.opens_iteration
                    endpoint.send(relay, reply)
        endpoint.close()
        clock_us = (yield from members.choose_relay(measurement)) if members.may_move() else endpoint.clock_us
        return UeReport(
            endpoint.round,
            self.counts(),
            endpoint.iteration,
            members.given_up(),
            clock_us,
            serving,
            members.relay,
            _NO_GRANT if power_w is None else power_w,
        )


class RelayNode(Node):
    """It runs its algorithm, and grants what the limits allow."""

    members: RelayMembers
    configuration: RelayConfiguration

    def __init__(self, name: str, configuration: RelayConfiguration, needs_x2: bool = False) -> None:
        relays, ues = configuration.relays, configuration.ues
        others = [other for other in relays if other != name]
        numbers = {member: number for number, member in enumerate([*relays, *ues])}
        links = dict.fromkeys(ues, "downlink") | dict.fromkeys(others, "x2")
        super().__init__(name, configuration, numbers, links)
        self.members = RelayMembers(self.endpoint, others, needs_x2 or self.algorithm.uses_x2)
        self._numbered, self._peers = self.endpoint.peers, RelayPeers([], {}, {})

    def _take_part(self, measurement: RelayMeasurement) -> Program[RelayReport]:
        endpoint = self.endpoint
        self.members.seek_partners()
        if endpoint.peers is not self._numbered:
            self._numbered, self._peers = endpoint.peers, RelayPeers.among(endpoint.peers, self.configuration)
        relay = Relay(self._state, measurement, endpoint, self._peers)
        grants = yield from self._allocate(relay)
        endpoint.close()
        yield from self.members.await_partners()
        numbers = relay.ue_numbers
        return RelayReport(
            endpoint.round,
            self.counts(),
            endpoint.iteration,
            self.members.given_up(),
            converged=grants.converged,
            holders=[IDLE if ue == IDLE else numbers[ue] for ue in grants.holder.tolist()],
            ue_power_w=grants.ue_power_w,
            relay_power_w=grants.relay_power_w,
            direct_rbs=[] if grants.direct is None else grants.direct.nonzero()[0].tolist(),
            expected_sinr=_on_the_wire(grants.expected_sinr),
            unadmitted=[numbers[ue] for ue in grants.unadmitted],
            believed_rate_bps=relay.believed_trace_bps(),
        )

    def _allocate(self, relay: Relay) -> Program[Grants]:
        if not (relay.ue_numbers or (self.algorithm.uses_x2 and self.endpoint.peers)):
            nothing = np.zeros(relay.radio.resource_blocks)
            return Grants(np.full(len(nothing), IDLE), nothing, nothing)
        relay.flows = yield from self.algorithm.learn(relay)
        wanted = yield from self.algorithm.relay(relay)
        live_ues = relay.live_ues
        alive = np.array([peer.presence is PRESENT for peer in self._peers.ues.values()], dtype=np.bool_)
        grants = within_limits(wanted, relay.radio, relay.flows, relay.cap_w, alive)
        for ue in live_ues:
            relay.tell(ue, self.algorithm.grant(relay, grants, ue))
        return grants


class SeekerNode(UeNode):
    """A UE that must be discovered. It attaches only to a relay whose beacon names it."""

    def __init__(self, name: str, configuration: SeekerConfiguration) -> None:
        super().__init__(name, configuration)
        self._seeker = Seeker(configuration.discovery, configuration.number, configuration.random_seed)

    def _take_part(self, measurement: UeMeasurement) -> Program[UeReport]:
        assert isinstance(measurement, SeekerMeasurement)
        self.members.found_by = self._seeker.found_by(measurement)
        announcing = self._seeker.announcing(measurement) if self.members.relay == NO_RELAY else None
        report = yield from super()._take_part(measurement)
        return SeekerReport(**vars(report), announcing=announcing)


class FinderNode(RelayNode):
    """A relay that must discover its UEs. After a pool, it agrees on the next before its algorithm runs."""

    own_messages = Beacon, PoolLoad

    def __init__(self, name: str, configuration: FinderConfiguration) -> None:
        self._rules = configuration.discovery
        super().__init__(name, configuration, needs_x2=self._rules.is_adaptive)

    def join(self, membership: Membership) -> None:
        super().join(membership)
        self._finder: Finder | None = None

    def _take_part(self, measurement: RelayMeasurement) -> Program[RelayReport]:
        assert isinstance(measurement, FinderMeasurement)
        self._finder = finder = self._finder or Finder(self._rules, measurement.round)
        self._load = finder.listen(measurement.pools)
        report = yield from super()._take_part(measurement)
        return FinderReport(**vars(report), pool=finder.pool, beacon=finder.beacon())

    def _allocate(self, relay: Relay) -> Program[Grants]:
        assert self._finder
        if load := self._load:
            others = yield from relay.exchange(PoolLoad, lambda _: load)
            self._finder.agree([load, *others.values()])
        if beacon := self._finder.beacon():
            size = len(self.codec.encode(beacon, relay.round))
            self.endpoint.traffic.add(0, beacon.phase, "downlink", beacon.type, size)
        if not self.algorithm.uses_x2:  # its partners are for discovery alone
            for other in relay.live_relays:
                relay.leave(other)
        return (yield from super()._allocate(relay))
