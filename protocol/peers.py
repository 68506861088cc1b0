"""What one end of a link knows of the other, during one round."""

from collections import deque
from dataclasses import dataclass, field
from enum import IntEnum

from protocol.codec import Envelope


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


@dataclass(slots=True, eq=False)
class Peer:
    name: str
    link: str
    latency_us: int
    presence: Presence = PRESENT
    sent: int = 0
    read: int = 0
    unacknowledged: deque[tuple[int, float, bytes]] = field(default_factory=deque)  # seq, time, bytes
    arrived: dict[int, Envelope] = field(default_factory=dict)  # by seq
    # What it said that it is, after so many messages. That holds only once it is awaited beyond them, so
    # that a program sees the same whenever the news arrives.
    farewell: tuple[Presence, int] | None = None
    awaited_seq: int = 0  # what the last tick found missing
    unanswered: int = 0
    question: bytes = b""  # repeated in place of a probe, by an end that has asked something
