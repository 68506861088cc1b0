"""Exactly-once, in-order delivery between two agents, over a link that loses, repeats and reorders.

Recovery is driven by whoever waits: it probes, and the peer repeats what is unacknowledged or says that
it is still there. Acknowledgements ride on ordinary messages, so a healthy run sends nothing extra.
"""

from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from protocol.codec import Codec, Envelope
from protocol.messages import Probe, Status
from protocol.network import Network, Parcel
from protocol.schema import Message
from protocol.traffic import RECOVERY, Traffic

WINDOW = 64  # how far a peer may run ahead of what has been read


@dataclass(slots=True, eq=False)
class Peer:
    name: str
    link: str
    sent: int = 0
    read: int = 0
    unacknowledged: deque[tuple[int, float, bytes]] = field(default_factory=deque)  # seq, time, bytes
    arrived: dict[int, Envelope] = field(default_factory=dict)  # by seq
    awaited_seq: int = 0  # what the last tick found missing
    unanswered: int = 0
    gone: bool = False

    @property
    def has_next(self) -> bool:
        return self.read + 1 in self.arrived


class Endpoint:
    """One agent's end of all its links. It touches no socket and no clock."""

    def __init__(self, codec: Codec, network: Network, links: Mapping[str, str]) -> None:
        self.codec = codec
        self.peers = {name: Peer(name, link) for name, link in links.items()}
        self.traffic = Traffic()
        self.outbox: list[Parcel] = []
        self.given_up: list[str] = []
        self.iteration = 0  # labels what is sent
        self.now_s = 0.0
        self.closed = False
        self._patience = network.patience
        self._in_flight_s = network.probe_interval_s / 2

    def send(self, peer: Peer, message: Message) -> None:
        if peer.gone:
            return
        peer.sent += 1
        data = self.codec.encode(message, peer.sent, peer.read, self.iteration)
        peer.unacknowledged.append((peer.sent, self.now_s, data))
        self.traffic.add(self.iteration, message.phase, peer.link, message.type, len(data))
        self.outbox.append((peer.name, data))

    def read(self, peer: Peer) -> Envelope:
        """The peer's next message, which must have arrived."""
        peer.read += 1
        return peer.arrived.pop(peer.read)

    def accept(self, envelope: Envelope) -> Peer | None:
        """File an arrival, and return the peer that it came from."""
        seq, message = envelope.seq, envelope.message
        peer = self.peers.get(envelope.sender)
        if peer is None:
            self.codec.dropped["stranger"] += 1
            return None
        peer.unanswered = 0
        while peer.unacknowledged and peer.unacknowledged[0][0] <= envelope.ack:
            peer.unacknowledged.popleft()
        if type(message) is Probe:
            self._answer_probe(peer)
        elif type(message) is Status:
            peer.gone |= message.closed and seq <= peer.read
        elif seq <= peer.read or seq in peer.arrived:
            self.codec.dropped["repeated"] += 1
        elif peer.gone or seq > peer.read + WINDOW:
            self.codec.dropped["stale"] += 1
        else:
            peer.arrived[seq] = envelope
        return peer

    def chase(self, awaited: Iterable[Peer]) -> None:
        """Once per probe interval: probe the peers that were already late last time, or give them up."""
        for peer in awaited:
            if peer.awaited_seq != peer.read + 1:
                peer.awaited_seq = peer.read + 1
            elif peer.unanswered < self._patience:
                peer.unanswered += 1
                self._send_recovery(peer, Probe())
            else:
                peer.gone = True
                self.given_up.append(peer.name)

    def _answer_probe(self, peer: Peer) -> None:
        # A message that has only just left has probably crossed the probe.
        overdue_s = self.now_s - self._in_flight_s
        overdue = [data for _, sent_s, data in peer.unacknowledged if sent_s <= overdue_s]
        for data in overdue:
            self.codec.check_own(data)  # or a message that cannot be read would be repeated for ever
            self.traffic.add(self.iteration, RECOVERY, peer.link, "repeat", len(data))
            self.outbox.append((peer.name, data))
        if not overdue:
            self._send_recovery(peer, Status(closed=self.closed or peer.gone))

    def _send_recovery(self, peer: Peer, message: Message) -> None:
        data = self.codec.encode(message, peer.sent, peer.read, self.iteration)
        self.traffic.add(self.iteration, RECOVERY, peer.link, message.type, len(data))
        self.outbox.append((peer.name, data))
