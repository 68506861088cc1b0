"""The envelope: one msgpack array, [version, run, sender, seq, ack, iteration, type, *fields]."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from operator import call
from typing import Any

import msgpack

from protocol.schema import Convert, Message, field_types, packer, unpacker

VERSION = 1
MAX_MESSAGE_BYTES = 16 * 2**20
_MAX_ITEMS = 2**20
_MAX_ITERATION = 10**7


class UnreadableError(ValueError):
    """An algorithm has sent a message that no receiver would accept."""


@dataclass(slots=True)
class Envelope:
    sender: str
    seq: int
    ack: int
    iteration: int
    message: Message


class Codec:
    """Encodes for one sender in one run, and counts by reason what it will not decode."""

    def __init__(self, sender: str, run: str, kinds: Iterable[type[Message]], **sizes: int) -> None:
        self.sender = sender
        self.run = run
        self.dropped: Counter[str] = Counter()
        self._readers = _readers(frozenset(kinds), frozenset(sizes.items()))
        self._pack = msgpack.Packer(buf_size=4096).pack

    def encode(self, message: Message, seq: int = 0, ack: int = 0, iteration: int = 0) -> bytes:
        items = [VERSION, self.run, self.sender, seq, ack, iteration, message.type]
        kind: type = type(message)
        for name, pack in _writers(kind):
            items.append(pack(getattr(message, name)))
        data: bytes = self._pack(items)
        return data

    def decode(self, data: bytes, proven_sender: str | None = None) -> Envelope | None:
        """The envelope in `data`, or None. `proven_sender` is whose key the link was opened with."""
        if len(data) > MAX_MESSAGE_BYTES:
            return self._drop("oversized")
        try:
            items = msgpack.unpackb(data, max_array_len=_MAX_ITEMS, max_map_len=_MAX_ITEMS, max_ext_len=0)
            if type(items) is not list or type(items[0]) is not int:
                return self._drop("malformed")
            if items[0] != VERSION:
                return self._drop("wrong-version")
            _, run, sender, seq, ack, iteration, name, *fields = items
            kind, unpackers = self._readers[name]
            if not (
                type(sender) is str
                and type(seq) is type(ack) is type(iteration) is int
                and seq >= 0
                and ack >= 0
                and 0 <= iteration <= _MAX_ITERATION
                and len(fields) == len(unpackers)
            ):
                return self._drop("malformed")
            message = kind(*map(call, unpackers, fields))
        except (ValueError, TypeError, LookupError):
            return self._drop("malformed")
        if run != self.run:
            return self._drop("stale")
        if proven_sender is not None and proven_sender != sender:
            return self._drop("impostor")
        return Envelope(sender, seq, ack, iteration, message)

    def check_own(self, data: bytes) -> None:
        """Raise UnreadableError, naming the cause, if `decode` would drop what `encode` made."""
        name, *fields = msgpack.unpackb(data, strict_map_key=False)[6:]
        sent = f"{self.sender} sent {name!r}"
        if len(data) > MAX_MESSAGE_BYTES:
            raise UnreadableError(f"{sent} with {len(data):,} bytes. The limit is {MAX_MESSAGE_BYTES:,}.")
        if name not in self._readers:
            raise UnreadableError(f"{sent}, which is not among its algorithm's messages. List it there.")
        kind: type = self._readers[name][0]
        for field, unpack, value in zip(field_types(kind), self._readers[name][1], fields, strict=True):
            try:
                unpack(value)
            except ValueError as error:
                raise UnreadableError(f"{sent} with a bad {field}: {error}.") from None

    def _drop(self, reason: str) -> Envelope | None:
        self.dropped[reason] += 1
        return None


def prepare(kinds: Iterable[type]) -> None:
    """Read these types' annotations now, which is slow, so that processes forked later need not."""
    for kind in kinds:
        _writers(kind)


@cache
def _writers(kind: type) -> list[tuple[str, Convert]]:
    return [(name, packer(annotation)) for name, annotation in field_types(kind).items()]


@cache
def _readers(
    kinds: frozenset[Any], sizes: frozenset[tuple[str, int]]
) -> Mapping[str, tuple[type[Message], list[Convert]]]:
    if len({kind.type for kind in kinds}) < len(kinds):
        raise TypeError(f"two message types share a name among {sorted(kind.type for kind in kinds)}")
    return {
        kind.type: (kind, [unpacker(annotation, dict(sizes)) for annotation in field_types(kind).values()])
        for kind in kinds
    }
