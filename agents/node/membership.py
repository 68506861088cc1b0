"""Who a node's peers are: how it attaches, hands over, stops and comes back.

The peers of a round are fixed when it begins. These change them for the next:

    I ask Attach, and it accepts     it is a peer
    it asks Attach                   it is a peer
    either asks Detach               it is none
    it is lost, or says that it has stopped or does not know me      it is none
    I am stopped                     nobody is, and I say so to whoever may still wait for me

A request may come at any time of a round, and again. Since it takes effect between rounds it needs no place
in the order of delivery, and whoever asks waits for the answer within the round.
"""

from agents.node.handover import RelayChoice
from agents.radio import Bools
from agents.round.agent import Program
from agents.round.configuration import Configuration
from protocol.codec import Envelope
from protocol.control import Membership, UeMeasurement
from protocol.delivery import PARTED, PRESENT, SILENT, Endpoint, Peer, Presence
from protocol.messages import Accept, Attach, Detach, Probe, Status
from protocol.schema import Message

NO_RELAY = -1
REQUESTS = frozenset({Attach, Detach, Accept})
_REVERSE = {"uplink": "downlink", "downlink": "uplink", "x2": "x2"}


class Members:
    """What a UE and a relay share: stops, and both ends of a request."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.names: set[str] = set()  # its peers in the round to come, or under way
        self.unreachable: set[str] = set()  # those that it has no key for
        self.stopped = False
        self.strangers: set[str] = set()  # those that showed life in this round, and are no peers
        self._endpoint = endpoint
        self._former: set[str] = set()  # its peers before a stop, who may not have noticed
        self._asked: dict[str, Peer] = {}
        self._granted: dict[str, Message] = {}  # the Attach or Detach of each who asked
        self._between_rounds = True

    def join(self, membership: Membership) -> None:
        """Begin a life: at the run's start, or after a stop."""
        self._end_round()
        self._former |= self.names
        self.names = set(membership.peers) & self._endpoint.links.keys()

    def begin_round(self, round_number: int, stopped: bool) -> None:
        self._end_round()
        self.stopped, self._between_rounds = stopped, False
        self.strangers, self._asked, self._granted = set(), {}, {}
        if stopped:
            self._former |= self.names
            self.names = set()
        # In the model a stopped node is silent, so what it says is not counted.
        self._endpoint.begin_round(round_number, self.names, not stopped)
        if self._former:
            for name in sorted(self._former - self.names):
                self._turn_away(name)
            if not stopped:
                self._former.clear()

    def accept(self, envelope: Envelope) -> None:
        """File a request, its answer or a status, or anything from one who is no peer."""
        name, message = envelope.sender, envelope.message
        if name not in self._endpoint.links:
            self._endpoint.codec.dropped["stranger"] += 1
        elif isinstance(message, Status):
            self._hear_status(name, message)
        elif isinstance(message, Accept):
            self._hear_accept(envelope)
        elif isinstance(message, Attach | Detach) and not self.stopped:
            self._grant(envelope)
        else:
            self.strangers.add(name)
            self._turn_away(name)

    def given_up(self) -> list[str]:
        """Those that answered no probe, or no request."""
        if not self._endpoint.has_given_up:
            return []
        ends = (*self._endpoint.peers.values(), *self._asked.values())
        return [peer.name for peer in ends if peer.presence is Presence.LOST]

    def _next_names(self) -> set[str]:
        """Once the round is over for everyone."""
        raise NotImplementedError

    def _end_round(self) -> None:
        if not self._between_rounds:
            self._between_rounds = True
            self.names = self._next_names()

    def _turn_away(self, name: str) -> None:
        presence = Presence.STOPPED if self.stopped else Presence.DETACHED
        self._endpoint.send_recovery(self._endpoint.new_peer(name), Status(presence))

    def _ask(self, name: str, request: Attach | Detach) -> Peer:
        """Anyone, peer or not. Its Accept is the next message of what is returned."""
        endpoint = self._endpoint
        asked = self._asked[name] = endpoint.new_peer(name)
        asked.question = endpoint.codec.encode(request, endpoint.round, clock_us=endpoint.clock_us)
        endpoint.sent += 1
        endpoint.traffic.add(0, request.phase, asked.link, request.type, len(asked.question))
        endpoint.outbox.append((name, asked.question))
        return asked

    def _has_accepted(self, asked: Peer) -> bool:
        """Once the wait for it is over."""
        return asked.presence is PRESENT and bool(self._endpoint.read(asked))

    def _grant(self, envelope: Envelope) -> None:
        endpoint, name = self._endpoint, envelope.sender
        if name not in self._granted:  # both ends count a request and its Accept, once
            endpoint.sent += 1
            endpoint.received += 1
        self._granted[name] = envelope.message
        if peer := endpoint.peers.get(name):
            peer.unanswered = 0
            if isinstance(envelope.message, Attach):  # so it does not count itself a peer in this round
                peer.farewell = Presence.DETACHED, 0
        arrival_us = envelope.clock_us + endpoint.new_peer(name).latency_us
        endpoint.outbox.append((name, endpoint.codec.encode(Accept(), endpoint.round, clock_us=arrival_us)))

    def _hear_accept(self, envelope: Envelope) -> None:
        endpoint, asked = self._endpoint, self._asked.get(envelope.sender)
        if asked and asked.presence is PRESENT and not (asked.read or asked.arrived):
            asked.arrived[1] = envelope
            # Counted here, because its sender may have reported this round already.
            size = len(endpoint.codec.encode(envelope.message, endpoint.round, clock_us=envelope.clock_us))
            endpoint.traffic.add(0, Accept.phase, _REVERSE[asked.link], Accept.type, size)

    def _hear_status(self, name: str, status: Status) -> None:
        has_stopped = status.presence == Presence.STOPPED
        if asked := self._asked.get(name):
            asked.unanswered = 0
            if has_stopped:
                asked.farewell = Presence.STOPPED, 0
        if name not in self._endpoint.peers and not has_stopped:
            self.strangers.add(name)


class UeMembers(Members):
    """A UE's one peer is its relay."""

    def __init__(self, endpoint: Endpoint, configuration: Configuration) -> None:
        super().__init__(endpoint)
        self.relay = NO_RELAY  # one number, so that no two relays can serve it
        self.found_by: Bools | None = None  # with discovery, the relays to which it may attach, (L,)
        self._configuration, self._relays = configuration, configuration.relays

    def join(self, membership: Membership) -> None:
        super().join(membership)
        self.relay = next(map(self._relays.index, self.names), NO_RELAY)
        self._choice = RelayChoice(
            self._configuration.radio, len(self._relays), self._configuration.handover_db
        )
        for relay in self.unreachable:
            self._choice.rule_out(self._relays.index(relay))

    def may_move(self) -> bool:
        """Whether `choose_relay` has anything to do in this round."""
        return self._endpoint.has_given_up or self.relay == NO_RELAY or self._choice.hands_over

    def choose_relay(self, measurement: UeMeasurement) -> Program[int]:
        """For the next round, once it is served in this one. Returns the model time at which it is ready."""
        for peer in self._endpoint.peers.values():
            if peer.presence in SILENT:
                self._choice.note_failure(self.relay, measurement.start_ms)
            if peer.presence in PARTED:
                self.relay = NO_RELAY
        served_us, in_time = self._endpoint.clock_us, self._configuration.timing.in_time
        if in_time and self.relay == NO_RELAY:
            yield from self._attach(measurement)
            return self._endpoint.clock_us
        if in_time and self._choice.hands_over:  # this runs beside the round, and delays no grant
            yield from self._hand_over(measurement)
        return served_us

    def _next_names(self) -> set[str]:
        return set() if self.stopped or self.relay == NO_RELAY else {self._relays[self.relay]}

    def _attach(self, measurement: UeMeasurement) -> Program[None]:
        self._choice.observe(measurement)
        if (best := self._choice.best(self.found_by)) is not None:
            if (yield from self._request(best, Attach())):
                self.relay = best
            else:
                self._choice.note_failure(best, measurement.start_ms)

    def _hand_over(self, measurement: UeMeasurement) -> Program[None]:
        """It leaves the old relay only once the new one has accepted it."""
        self._choice.observe(measurement)
        if (better := self._choice.better_than(self.relay)) is None:
            return
        if (yield from self._request(better, Attach())):
            yield from self._request(self.relay, Detach())
            self._choice.note_leaving(self.relay)
            self.relay = better
        else:
            self._choice.note_leaving(better)
            self._choice.note_failure(better, measurement.start_ms)

    def _request(self, relay: int, request: Attach | Detach) -> Program[bool]:
        asked = self._ask(self._relays[relay], request)
        yield (asked,)
        return self._has_accepted(asked)


class RelayMembers(Members):
    """A relay's peers are the UEs that attach to it, and its partners on X2."""

    def __init__(self, endpoint: Endpoint, other_relays: list[str], uses_x2: bool) -> None:
        super().__init__(endpoint)
        self._others, self._shunned = (other_relays, []) if uses_x2 else ([], other_relays)
        self._to_ask: set[str] = set()  # relays that may be there, and are no partners
        self._accepted: set[str] = set()

    def join(self, membership: Membership) -> None:
        super().join(membership)
        self.names.difference_update(self._shunned)
        self._to_ask = set(self._others) if membership.is_newcomer else set()

    def seek_partners(self) -> None:
        """At a round's start."""
        for other in self._others:
            if other in self._to_ask:
                self._ask(other, Attach())
            elif other not in self.names:
                self._knock(other)

    def await_partners(self) -> Program[None]:
        """At its end."""
        yield self._asked.values()
        self._accepted = {name for name, asked in self._asked.items() if self._has_accepted(asked)}

    def _knock(self, name: str) -> None:
        """A probe that it does not wait for, so that a partition that has healed is noticed."""
        self._endpoint.send_recovery(self._endpoint.new_peer(name), Probe())

    def _next_names(self) -> set[str]:
        if not (
            self._endpoint.has_given_up or self._asked or self._granted or self.strangers or self._to_ask
        ):
            return self.names
        names = {name for name, peer in self._endpoint.peers.items() if peer.presence not in PARTED}
        names, self._accepted = names | self._accepted, set()
        for name, request in self._granted.items():
            (names.add if isinstance(request, Attach) else names.discard)(name)
        self._to_ask = self.strangers.intersection(self._others) - names - self._to_ask
        return names
