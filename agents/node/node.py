"""A node lives as long as its process. It holds the links and the clock, and starts an agent for each round.

Events and the time go in, parcels and the next deadline come out. It touches no socket and no clock, so the
ZeroMQ shell and the in-process engine drive the same objects.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from agents.algorithms.catalog import load_algorithm
from agents.node.membership import REQUESTS, Members
from agents.round.agent import NodeState, Program
from agents.round.configuration import Configuration
from protocol.codec import Codec, Envelope
from protocol.control import Counts, Halt, Measurement, Membership, Report
from protocol.delivery import PRESENT, Endpoint, Peer
from protocol.messages import SHARED_MESSAGES, Probe, Status
from protocol.network import Impairment, Parcel
from protocol.schema import Message
from protocol.traffic import RECOVERY

_MOST_EARLY = 2**16


class Node:
    members: Members  # made by its role
    own_messages: tuple[type[Message], ...] = ()  # of its role

    def __init__(
        self, name: str, configuration: Configuration, numbers: Mapping[str, int], links: Mapping[str, str]
    ) -> None:
        """`numbers` stand for ids on the wire. `links` has everyone who could be a peer."""
        self.name, self.configuration, self.network = name, configuration, configuration.network
        self.algorithm = load_algorithm(configuration.algorithm)
        self._state = NodeState(name, configuration, self.algorithm.options(**configuration.options))
        kinds = SHARED_MESSAGES + self.algorithm.messages + self.own_messages
        sizes = {"N": configuration.radio.resource_blocks, "L": len(configuration.relays)}
        self.codec = Codec(name, configuration.run, kinds, numbers, **sizes)
        timing = configuration.timing
        air_us, x2_us = _whole_us(timing.air_latency_ms), _whole_us(timing.x2_latency_ms)
        latency_us = {"uplink": air_us, "downlink": air_us, "x2": x2_us}
        self.endpoint = Endpoint(self.codec, self.network, links, latency_us, _whole_us(timing.timeout_ms))
        self.done = True  # it still answers, since its last message may be lost
        self.deadline_s = math.inf
        impaired = self.network.loss or self.network.delay_s
        self._impairment = Impairment(self.network, configuration.random_seed) if impaired else None
        self._early: list[Envelope] = []
        self._report: Report | None = None
        self._awaited: dict[Peer, None] = {}  # an ordered set, so that a simulation replays exactly
        self._paused = False
        self._probe_interval_s, self._next_chase_s = self.network.probe_interval_s, math.inf

    def join(self, membership: Membership) -> None:
        """Begin a life: at the run's start, or after a stop."""
        self.members.join(membership)
        self._state.memory = {}

    def begin(self, measurement: Measurement, now_s: float) -> list[Parcel]:
        stopped = isinstance(measurement, Halt)
        self.members.begin_round(measurement.round, stopped)
        self.endpoint.now_s, self.done = now_s, False
        self._next_chase_s = now_s + self._probe_interval_s
        self._program = self._halt() if stopped else self._take_part(measurement)
        if self._early:
            early, self._early = self._early, []
            for envelope in early:
                self.receive(envelope, now_s)
        return self.respond(now_s)

    def receive(self, envelope: Envelope, now_s: float) -> bool:
        """File an arrival, and say whether `respond` is due. Mostly it is not: a relay awaits all its UEs."""
        endpoint = self.endpoint
        endpoint.now_s = now_s
        if envelope.round != endpoint.round:
            self._set_aside(envelope)
        elif (peer := endpoint.peers.get(envelope.sender)) is None or type(envelope.message) in REQUESTS:
            self.members.accept(envelope)
            self._review_waits()
        else:
            endpoint.accept(peer, envelope)
            if type(envelope.message) is Status:
                self.members.accept(envelope)
                self._review_waits()
            elif peer in self._awaited and peer.read + 1 in peer.arrived:
                del self._awaited[peer]
        return not (self._awaited or self.done or self._paused) or endpoint.outbox != []

    def respond(self, now_s: float) -> list[Parcel]:
        """Run the program, if it has all that it waited for."""
        endpoint, awaited = self.endpoint, self._awaited
        try:
            while not (awaited or self.done or self._paused):
                endpoint.end_wait()
                wanted = self._program.send(None)
                self._paused = wanted is None
                for peer in wanted or ():
                    if endpoint.is_awaited(peer):
                        awaited[peer] = None
        except StopIteration as end:
            self._report, self.done, self._next_chase_s = end.value, True, math.inf
        parcels, endpoint.outbox = endpoint.outbox, []
        self.deadline_s = now_s if self._paused else self._next_chase_s
        return parcels if self._impairment is None else self._impaired(self._impairment, parcels, now_s)

    def tick(self, now_s: float) -> list[Parcel]:
        """To be called once `deadline_s` has come."""
        self.endpoint.now_s = now_s
        if now_s >= self._next_chase_s:
            self._next_chase_s = now_s + self._probe_interval_s
            self.endpoint.chase(self._awaited)
        self._review_waits()
        self._paused = False
        return self.respond(now_s)

    def report(self) -> Report:
        """Once it is done."""
        assert self._report
        return self._report

    def counts(self) -> Counts:
        """Since the last call."""
        endpoint, dropped = self.endpoint, self.codec.dropped
        counts = Counts(endpoint.sent, endpoint.received, endpoint.traffic.take(), {})
        endpoint.sent = endpoint.received = 0
        if dropped:
            counts.dropped.update(dropped)
            dropped.clear()
        return counts

    def sign_of_life(self, names: Iterable[str]) -> bytes:
        """For these peers, while its program computes. Another thread may call this."""
        data, links = self.codec.encode(Status(PRESENT), self.endpoint.round), self.endpoint.links
        for link in filter(None, map(links.get, names)):
            self.endpoint.traffic.add(self.endpoint.iteration, RECOVERY, link, Status.type, len(data))
        return data

    def _take_part(self, measurement: Any) -> Program[Report]:
        raise NotImplementedError

    def _halt(self) -> Program[Report]:
        yield ()
        return Report(self.endpoint.round, self.counts(), self.endpoint.iteration, self.members.given_up())

    def _set_aside(self, envelope: Envelope) -> None:
        """A peer may be a round ahead. What comes from an earlier round, or life, changes nothing."""
        if envelope.round > self.endpoint.round and len(self._early) < _MOST_EARLY:
            self._early.append(envelope)
        elif type(envelope.message) is Probe and envelope.sender not in self.endpoint.peers:
            self.members.strangers.add(envelope.sender)  # nobody waits for a knock, so a round may outrun it
        elif envelope.message.phase != RECOVERY:
            self.codec.dropped["stale"] += 1

    def _review_waits(self) -> None:
        self._awaited = {peer: None for peer in self._awaited if self.endpoint.is_awaited(peer)}

    def _impaired(self, impairment: Impairment, parcels: list[Parcel], now_s: float) -> list[Parcel]:
        # A stopped node's word stands for silence, which no network can lose.
        spared, parcels = (parcels, []) if self.members.stopped else ([], parcels)
        parcels = spared + impairment.apply(parcels, now_s)
        self.deadline_s = min(self.deadline_s, impairment.deadline_s)
        return parcels


def _whole_us(time_ms: float) -> int:
    """Upward, so that no chain is shorter than its links."""
    return math.ceil(round(1000 * time_ms, 6))
