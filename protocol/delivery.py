"""Exactly-once, in-order delivery between agents for one round, over links that lose, repeat and reorder.

Recovery is driven by whoever waits: it probes, and the peer repeats what is unacknowledged or says that
it is still there. Acknowledgements ride on ordinary messages, so a healthy run sends nothing extra.

Model time rides on them too. Reading a message moves the clock to at least the sender's plus the link's
latency, so the clock shows the longest chain of messages, however long the wire took.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from protocol.codec import Codec, Envelope
from protocol.messages import Accept, Attach, Detach, Probe, Status
from protocol.network import Network, Parcel
from protocol.peers import PARTED, PRESENT, SILENT, Peer, Presence
from protocol.schema import Message
from protocol.traffic import RECOVERY, Traffic

WINDOW = 64  # how far a peer may run ahead of what has been read
_OUT_OF_SEQUENCE = frozenset({Probe, Status, Attach, Detach, Accept})
_FAREWELLS = (Presence.FINISHED, Presence.DETACHED, Presence.STOPPED)
_REVERSE = {"uplink": "downlink", "downlink": "uplink", "x2": "x2"}


@dataclass(frozen=True)
class Wiring:
    """What lasts from round to round."""

    codec: Codec
    network: Network
    links: Mapping[str, str]  # to everyone who could be a peer
    latency_us: Mapping[str, int]  # by link
    timeout_us: int
    traffic: Traffic


class Endpoint:
    """One agent's end of all its links. It touches no socket, and no clock but the model's."""

    def __init__(
        self, wiring: Wiring, round_number: int, peers: Iterable[str], stopped: bool = False
    ) -> None:
        self.codec, self._wiring = wiring.codec, wiring
        self.round, self.stopped = round_number, stopped
        self.peers = {name: self._peer(name) for name in peers}
        self.outbox: list[Parcel] = []
        self.requests: dict[str, Message] = {}  # the Attach or Detach that each sender was granted
        self.strangers: set[str] = set()  # those that showed life, and are no peers
        self.iteration = 0  # labels what is sent
        self.clock_us = 0
        self.now_s = 0.0
        self._traffic = Traffic() if stopped else wiring.traffic  # in the model, a stopped node is silent
        self._asked: dict[str, Peer] = {}
        self._closed = self._timed_out = False

    def send(self, peer: Peer, message: Message) -> None:
        if peer.presence is not PRESENT:
            return
        peer.sent = seq = peer.sent + 1
        data = self.codec.encode(message, self.round, seq, peer.read, self.iteration, self.clock_us)
        peer.unacknowledged.append((seq, self.now_s, data))
        self._traffic.add(self.iteration, message.phase, peer.link, message.type, len(data))
        self.outbox.append((peer.name, data))

    def read(self, peer: Peer) -> Envelope:
        """The peer's next message, which must have arrived."""
        peer.read += 1
        envelope = peer.arrived.pop(peer.read)
        if (arrival_us := envelope.clock_us + peer.latency_us) > self.clock_us:
            self.clock_us = arrival_us
        return envelope

    def ask(self, name: str, request: Attach | Detach) -> Peer:
        """Send a request to anyone, peer or not. Its Accept is the next message of what is returned."""
        asked = self._asked[name] = self._peer(name)
        asked.question = self.codec.encode(request, self.round, clock_us=self.clock_us)
        self._traffic.add(0, request.phase, asked.link, request.type, len(asked.question))
        self.outbox.append((name, asked.question))
        return asked

    def knock(self, name: str) -> None:
        """Probe a stranger without waiting for it."""
        self._send_recovery(self._peer(name), Probe())

    def turn_away(self, name: str) -> None:
        """Tell one who may wait for this end that it is no peer."""
        self._send_recovery(self._peer(name), Status(Presence.STOPPED if self.stopped else Presence.DETACHED))

    def close(self) -> None:
        """The program has ended. A peer that has sent more is told so, since it may be waiting."""
        self._closed = True
        for peer in self.peers.values():
            if peer.arrived:
                self._send_status(peer)

    def is_awaited(self, peer: Peer) -> bool:
        """Whether a program that wants the peer's next message has to wait."""
        if peer.presence is not PRESENT or peer.read + 1 in peer.arrived:
            return False
        if peer.farewell and peer.read >= peer.farewell[1]:
            self._give_up(peer, peer.farewell[0])
            return False
        return True

    def end_wait(self) -> None:
        """Silence is charged once, however many peers it came from."""
        if self._timed_out:
            self._timed_out = False
            self.clock_us += self._wiring.timeout_us

    def chase(self, awaited: Iterable[Peer]) -> None:
        """Once per probe interval: probe the peers that were already late last time, or give them up."""
        for peer in awaited:
            if peer.awaited_seq != peer.read + 1:
                peer.awaited_seq = peer.read + 1
            elif peer.unanswered >= self._wiring.network.patience:
                self._give_up(peer, Presence.LOST)
            else:
                peer.unanswered += 1
                if peer.question:
                    self._repeat(peer, peer.question)
                else:
                    self._send_recovery(peer, Probe())

    def accept(self, envelope: Envelope) -> Peer | None:
        """File an arrival of this round. For an ordinary message, return the peer that it came from."""
        seq, peer = envelope.seq, self.peers.get(envelope.sender)
        if peer is not None:
            peer.unanswered, unacknowledged = 0, peer.unacknowledged
            while unacknowledged and unacknowledged[0][0] <= envelope.ack:
                unacknowledged.popleft()
        if peer is None or type(envelope.message) in _OUT_OF_SEQUENCE:
            self._accept_out_of_sequence(envelope, peer)
            return None
        if seq <= peer.read or seq in peer.arrived:
            self.codec.dropped["repeated"] += 1
        elif seq > peer.read + WINDOW:
            self.codec.dropped["stale"] += 1
        elif peer.presence is not PRESENT:
            self.codec.dropped["stale"] += 1
            self._send_status(peer)
        elif self._closed:
            self._send_status(peer)
        else:
            peer.arrived[seq] = envelope
        return peer

    @property
    def given_up(self) -> list[str]:
        """Those that answered no probe, or no request."""
        ends = (*self.peers.values(), *self._asked.values())
        return [peer.name for peer in ends if peer.presence is Presence.LOST]

    @property
    def totals(self) -> tuple[int, int]:
        """Messages sent and read so far, without repeats. A request and its Accept count at both ends."""
        ends, answered = (*self.peers.values(), *self._asked.values()), len(self.requests)
        sent = sum(peer.sent for peer in ends) + len(self._asked)
        return sent + answered, sum(peer.read for peer in ends) + answered

    def _accept_out_of_sequence(self, envelope: Envelope, peer: Peer | None) -> None:
        name, message = envelope.sender, envelope.message
        if name not in self._wiring.links:
            self.codec.dropped["stranger"] += 1
        elif isinstance(message, Status):
            self._hear_status(envelope, message, peer)
        elif isinstance(message, Accept):
            self._hear_accept(envelope)
        elif self.stopped:
            self.turn_away(name)
        elif isinstance(message, Attach | Detach):
            self._grant(envelope, peer)
        elif peer:
            self._answer_probe(peer)
        else:
            self.strangers.add(name)
            self.turn_away(name)

    def _hear_status(self, envelope: Envelope, status: Status, peer: Peer | None) -> None:
        if asked := self._asked.get(envelope.sender):
            asked.unanswered = 0
            if status.presence == Presence.STOPPED:
                asked.farewell = Presence.STOPPED, 0
        if peer is None and status.presence != Presence.STOPPED:
            self.strangers.add(envelope.sender)
        elif peer and status.presence in _FAREWELLS:
            peer.farewell = Presence(status.presence), envelope.seq

    def _grant(self, envelope: Envelope, peer: Peer | None) -> None:
        """A request may come at any time, and again. It takes effect between rounds, so it needs no order."""
        self.requests[envelope.sender] = envelope.message
        if peer and isinstance(envelope.message, Attach):  # so it does not count itself a peer in this round
            peer.farewell = Presence.DETACHED, 0
        arrival_us = envelope.clock_us + self._wiring.latency_us[self._wiring.links[envelope.sender]]
        self.outbox.append((envelope.sender, self.codec.encode(Accept(), self.round, clock_us=arrival_us)))

    def _hear_accept(self, envelope: Envelope) -> None:
        asked = self._asked.get(envelope.sender)
        if asked and asked.presence is PRESENT and not (asked.read or asked.arrived):
            asked.arrived[1] = envelope
            # Counted here, because its sender may have reported this round already.
            size = len(self.codec.encode(envelope.message, self.round, clock_us=envelope.clock_us))
            self._traffic.add(0, Accept.phase, _REVERSE[asked.link], Accept.type, size)

    def _answer_probe(self, peer: Peer) -> None:
        # A message that has only just left has probably crossed the probe.
        overdue_s = self.now_s - self._wiring.network.probe_interval_s / 2
        overdue = [data for _, sent_s, data in peer.unacknowledged if sent_s <= overdue_s]
        for data in overdue:
            self.codec.check_own(data)  # or a message that cannot be read would be repeated for ever
            self._repeat(peer, data)
        if not overdue:
            self._send_status(peer)

    def _give_up(self, peer: Peer, presence: Presence) -> None:
        peer.presence = presence
        self._timed_out |= presence in SILENT

    def _send_status(self, peer: Peer) -> None:
        if peer.presence in PARTED:
            presence = Presence.DETACHED
        else:
            presence = Presence.FINISHED if self._closed or peer.presence is not PRESENT else PRESENT
        self._send_recovery(peer, Status(presence))

    def _repeat(self, peer: Peer, data: bytes) -> None:
        self._traffic.add(self.iteration, RECOVERY, peer.link, "repeat", len(data))
        self.outbox.append((peer.name, data))

    def _send_recovery(self, peer: Peer, message: Message) -> None:
        data = self.codec.encode(message, self.round, peer.sent, peer.read, self.iteration)
        self._traffic.add(self.iteration, RECOVERY, peer.link, message.type, len(data))
        self.outbox.append((peer.name, data))

    def _peer(self, name: str) -> Peer:
        link = self._wiring.links[name]
        return Peer(name, link, self._wiring.latency_us[link])
