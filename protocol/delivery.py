"""Exactly-once, in-order delivery between agents for one round, over links that lose, repeat and reorder.

Recovery is driven by whoever waits: it probes, and the peer repeats what is unacknowledged or says that
it is still there. Acknowledgements ride on ordinary messages, so a healthy run sends nothing extra.

Model time rides on them too. Reading a message moves the clock to at least the sender's plus the link's
latency, so the clock shows the longest chain of messages, however long the wire took.
"""

from collections.abc import Iterable, Mapping, Set
from enum import IntEnum

from protocol.codec import Codec, Envelope
from protocol.messages import Probe, Silence, Status
from protocol.network import Network, Parcel
from protocol.schema import Message
from protocol.traffic import NO_LINK, RECOVERY, Traffic

WINDOW = 64  # how far a peer may run ahead of what has been read


class Presence(IntEnum):
    PRESENT = 0
    FINISHED = 1  # its program has ended, or it has left me for this round
    LEFT = 2  # I have left it for this round
    DETACHED = 3  # it lives, and does not count me among its peers
    STOPPED = 4  # a scripted stop, which the link layer reports without a wait
    LOST = 5  # it answered no probe


PRESENT = Presence.PRESENT
# These cost the waiter `signalling.timeout_ms`.
SILENT = (Presence.STOPPED, Presence.LOST)
# These end a membership. After the others, the peer is back in the next round.
PARTED = (Presence.DETACHED, *SILENT)
_FAREWELLS = (Presence.FINISHED, Presence.DETACHED, Presence.STOPPED)


class Peer:
    """What one end of a link knows of the other, during one round."""

    def __init__(self, name: str, link: str, latency_us: int) -> None:
        self.name, self.link, self.latency_us = name, link, latency_us
        self.begin_round()

    def begin_round(self) -> None:
        self.presence = PRESENT
        self.sent = self.read = 0
        self.unacknowledged: list[tuple[int, float, bytes]] = []  # seq, time, bytes
        self.arrived: dict[int, Envelope] = {}  # by seq
        # What it said that it is, after so many messages. That holds only once it is awaited beyond them, so
        # that a program sees the same whenever the news arrives.
        self.farewell: tuple[Presence, int] | None = None
        self.may_be_silent = False  # then a stop looks like silence, and stays unnoticed
        self.awaited_seq = 0  # what the last tick found missing
        self.unanswered = 0
        self.question = b""  # repeated in place of a probe, by an end that has asked something


class Endpoint:
    """One agent's end of the links to its peers. It touches no socket, and no clock but the model's."""

    def __init__(
        self,
        codec: Codec,
        network: Network,
        links: Mapping[str, str],
        latency_us: Mapping[str, int],
        timeout_us: int,
    ) -> None:
        """`links` has everyone who could be a peer, and `latency_us` is by link."""
        self.codec, self.links = codec, links
        self._network, self._latency_us, self._timeout_us = network, latency_us, timeout_us
        self.peers: dict[str, Peer] = {}
        self.outbox: list[Parcel] = []
        self.now_s = 0.0
        # Until they are reported. The last two are without repeats and silences.
        self.traffic = Traffic()
        self.sent = self.received = 0
        self.begin_round(-1, set())

    def begin_round(self, round_number: int, names: Set[str], is_counted: bool = True) -> None:
        """`peers` stays the same dict for as long as the names do."""
        self.round = self.codec.round = round_number
        self.iteration = 0  # labels what is sent
        self.clock_us = 0
        self.has_given_up = False  # on some peer, for whatever reason
        self._closed = self._timed_out = False
        self._is_counted = is_counted
        if self.peers.keys() == names:
            for peer in self.peers.values():
                peer.begin_round()
        else:
            self.peers = {name: self.new_peer(name) for name in sorted(names)}

    def new_peer(self, name: str) -> Peer:
        return Peer(name, self.links[name], self._latency_us[self.links[name]])

    def send(self, peer: Peer, message: Message) -> None:
        if peer.presence is not PRESENT:
            return
        peer.sent = seq = peer.sent + 1
        kind = type(message)
        data = self.codec.encode(message, self.round, seq, peer.read, self.iteration, self.clock_us)
        peer.unacknowledged.append((seq, self.now_s, data))
        if kind is Silence:
            link = NO_LINK
        else:
            link = peer.link
            self.sent += 1
        self.traffic.add(self.iteration, kind.phase, link, kind.type, len(data))
        self.outbox.append((peer.name, data))

    def read(self, peer: Peer) -> Envelope:
        """The peer's next message, which must have arrived."""
        peer.read += 1
        envelope = peer.arrived.pop(peer.read)
        if type(envelope.message) is not Silence:
            self.received += 1
        if (arrival_us := envelope.clock_us + peer.latency_us) > self.clock_us:
            self.clock_us = arrival_us
        return envelope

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
            if not (peer.may_be_silent and peer.farewell[0] is Presence.STOPPED):
                self._give_up(peer, peer.farewell[0])
            return False
        return True

    def end_wait(self) -> None:
        """Silence is charged once, however many peers it came from."""
        if self._timed_out:
            self._timed_out = False
            self.clock_us += self._timeout_us

    def chase(self, awaited: Iterable[Peer]) -> None:
        """Once per probe interval: probe the peers that were already late last time, or give them up."""
        for peer in awaited:
            if peer.awaited_seq != peer.read + 1:
                peer.awaited_seq = peer.read + 1
            elif peer.unanswered >= self._network.patience:
                self._give_up(peer, Presence.LOST)
            else:
                peer.unanswered += 1
                if peer.question:
                    self._repeat(peer, peer.question)
                else:
                    self.send_recovery(peer, Probe())

    def accept(self, peer: Peer, envelope: Envelope) -> None:
        """File what a peer has sent in this round."""
        seq, message, peer.unanswered = envelope.seq, envelope.message, 0
        while envelope.ack and peer.unacknowledged and peer.unacknowledged[0][0] <= envelope.ack:
            del peer.unacknowledged[0]
        if type(message) is Probe:
            self._answer_probe(peer)
        elif type(message) is Status:
            if message.presence in _FAREWELLS:
                peer.farewell = Presence(message.presence), seq
        elif seq <= peer.read or seq in peer.arrived:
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

    def _answer_probe(self, peer: Peer) -> None:
        # A message that has only just left has probably crossed the probe.
        overdue_s = self.now_s - self._network.probe_interval_s / 2
        overdue = [data for _, sent_s, data in peer.unacknowledged if sent_s <= overdue_s]
        for data in overdue:
            self.codec.check_own(data)  # or a message that cannot be read would be repeated for ever
            self._repeat(peer, data)
        if not overdue:
            self._send_status(peer)

    def _give_up(self, peer: Peer, presence: Presence) -> None:
        peer.presence, self.has_given_up = presence, True
        self._timed_out |= presence in SILENT

    def _send_status(self, peer: Peer) -> None:
        if peer.presence in PARTED:
            presence = Presence.DETACHED
        else:
            presence = Presence.FINISHED if self._closed or peer.presence is not PRESENT else PRESENT
        self.send_recovery(peer, Status(presence))

    def _repeat(self, peer: Peer, data: bytes) -> None:
        self.traffic.add(self.iteration, RECOVERY, peer.link, "repeat", len(data))
        self.outbox.append((peer.name, data))

    def send_recovery(self, peer: Peer, message: Probe | Status) -> None:
        """Outside the sequence, and never repeated."""
        data = self.codec.encode(message, self.round, peer.sent, peer.read, self.iteration)
        if self._is_counted:
            self.traffic.add(self.iteration, RECOVERY, peer.link, message.type, len(data))
        self.outbox.append((peer.name, data))
