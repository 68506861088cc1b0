"""The two envelopes. docs/protocol.md has their fields.

The long one is a msgpack array: [version, run, sender, round, seq, ack, iteration, clock, type, *fields].
The type is its place in the list of kinds that both ends hold, so two types may share a name.

The short one carries a `Brief` message, mostly in four bytes: type and clock, a tag of run and round, sender.
"""

import struct
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias

import msgpack

from protocol.network import Parcel
from protocol.schema import Brief, Convert, Message, field_types, packer, unpacker

VERSION = 3
MAX_MESSAGE_BYTES = 16 * 2**20
_MAX_ITEMS = 2**20
_MAX_ITERATION = 10**7
_HEADER = 9  # the items before the fields
_ARRAY_OF_TWO = b"\x92"  # in msgpack
# A short envelope's first byte is 32 · type + the clock in ms. No msgpack array begins below 128.
_CLOCKS, _LONG_FROM = 32, 128
_CLOCK_FOLLOWS = _CLOCKS - 1
_TAGS = 2**16
_SHORT_HEAD = struct.Struct("<BH")  # that byte, and the tag
_SHORT_START = struct.Struct("<BHB")  # with the first byte of the sender's number


class UnreadableError(ValueError):
    """An algorithm has sent a message that no receiver would accept."""


@dataclass(slots=True)
class Envelope:
    sender: str
    round: int
    seq: int
    ack: int
    iteration: int
    clock_us: int  # the sender's model time, from the round's start
    message: Message


# A type, and for each of its fields the place in the array and the unpacker.
_Reader: TypeAlias = tuple[type[Message], list[tuple[int, Convert]]]


class Codec:
    """Encodes for one sender in one run, and counts by reason what it will not decode.

    With `numbers`, a sender goes on the wire as its number, and only those listed are understood.
    """

    def __init__(
        self,
        sender: str,
        run: int,
        kinds: Iterable[type[Message]],
        numbers: Mapping[str, int] | None = None,
        **sizes: int,
    ) -> None:
        self.sender = sender
        self.run = run
        self.round = 0  # the one under way, by which a short envelope's tag is read
        self.dropped: Counter[str] = Counter()
        self._signature = numbers[sender] if numbers else sender
        self._names = {number: name for name, number in numbers.items()} if numbers else None
        distinct: tuple[Any, ...] = tuple(dict.fromkeys(kinds))
        self._briefs: list[type[Brief]] = [kind for kind in distinct if issubclass(kind, Brief)]
        self._brief_codes: dict[type, int] = {
            kind: _CLOCKS * place for place, kind in enumerate(self._briefs)
        }
        self._short_signature = _varint(numbers[sender]) if numbers else b""
        self._writers = _writers(distinct)
        self._readers = _readers(distinct, frozenset(sizes.items()))
        self._pack = msgpack.Packer(buf_size=4096).pack

    def encode(
        self,
        message: Message,
        round_number: int = 0,
        seq: int = 0,
        ack: int = 0,
        iteration: int = 0,
        clock_us: int = 0,
    ) -> bytes:
        if (first := self._brief_codes.get(type(message))) is not None:
            brief: Any = message
            tag = (self.run + round_number) % _TAGS
            if clock_us % 1000 or clock_us >= 1000 * _CLOCK_FOLLOWS:
                first, rest = first + _CLOCK_FOLLOWS, self._short_signature + _varint(clock_us)
            else:
                first, rest = first + clock_us // 1000, self._short_signature
            short: bytes = _SHORT_HEAD.pack(first, tag) + rest + brief.bits
            return short
        try:
            code, packers = self._writers[type(message)]
        except KeyError:
            raise UnreadableError(
                f"{self.sender} sent {message.type!r}, which is not among its algorithm's messages. "
                "List it there."
            ) from None
        items = [VERSION, self.run, self._signature, round_number, seq, ack, iteration, clock_us, code]
        for name, pack in packers:
            items.append(pack(getattr(message, name)))
        data: bytes = self._pack(items)
        return data

    def decode(self, data: bytes, proven_sender: str | None = None) -> Envelope | None:
        """One envelope, if it is sound. `proven_sender` is whose key opened the link."""
        if 0 < len(data) <= MAX_MESSAGE_BYTES and data[0] < _LONG_FROM:
            return self._short_envelope(data, proven_sender)
        if data.startswith(_ARRAY_OF_TWO):
            return self._drop("malformed")
        items = self._unpacked(data)
        return None if items is None else self._long_envelope(items, proven_sender)

    def decode_frame(self, frame: bytes, proven_sender: str | None = None) -> list[Envelope]:
        """The sound envelopes in what `framed` made."""
        if not frame.startswith(_ARRAY_OF_TWO):
            return [envelope] if (envelope := self.decode(frame, proven_sender)) else []
        envelopes = []
        for items in self._unpacked(frame) or ():
            if envelope := self._long_envelope(items, proven_sender):
                envelopes.append(envelope)
        return envelopes

    def check_own(self, data: bytes) -> None:
        """Raise UnreadableError, naming the cause, if `decode` would drop what `encode` made."""
        if data[0] < _LONG_FROM:
            return
        items = msgpack.unpackb(data, strict_map_key=False)
        kind, unpackers = self._readers[items[_HEADER - 1]]
        sent = f"{self.sender} sent {kind.type!r}"
        if len(data) > MAX_MESSAGE_BYTES:
            raise UnreadableError(f"{sent} with {len(data):,} bytes. The limit is {MAX_MESSAGE_BYTES:,}.")
        declared: type = kind
        for field, (place, unpack) in zip(field_types(declared), unpackers, strict=True):
            try:
                unpack(items[place])
            except ValueError as error:
                raise UnreadableError(f"{sent} with a bad {field}: {error}.") from None

    def _unpacked(self, data: bytes) -> Any:
        """A msgpack array, or None if it is dropped."""
        if len(data) > MAX_MESSAGE_BYTES:
            return self._drop("oversized")
        try:
            array = msgpack.unpackb(data, max_array_len=_MAX_ITEMS, max_map_len=_MAX_ITEMS, max_ext_len=0)
        except (ValueError, TypeError):
            return self._drop("malformed")
        return array if type(array) is list else self._drop("malformed")

    def _long_envelope(self, items: Any, proven_sender: str | None) -> Envelope | None:
        try:
            if type(items) is not list or type(items[0]) is not int:
                return self._drop("malformed")
            if items[0] != VERSION:
                return self._drop("wrong-version")
            _, run, signature, round_number, seq, ack, iteration, clock_us, code = items[:_HEADER]
            kind, unpackers = self._readers[code]
            if not (
                type(round_number) is type(seq) is type(ack) is type(iteration) is type(clock_us) is int
                and (round_number | seq | ack | iteration | clock_us) >= 0
                and iteration <= _MAX_ITERATION
                and len(items) == _HEADER + len(unpackers)
            ):
                return self._drop("malformed")
            fields = []
            for place, unpack in unpackers:
                fields.append(unpack(items[place]))
            message = kind(*fields)
            sender: Any = self._names.get(signature) if self._names else signature
        except (ValueError, TypeError, LookupError):
            return self._drop("malformed")
        if run != self.run:
            return self._drop("stale")
        return self._checked(
            Envelope(sender, round_number, seq, ack, iteration, clock_us, message), proven_sender
        )

    def _short_envelope(self, data: bytes, proven_sender: str | None) -> Envelope | None:
        try:
            first, tag, number = _SHORT_START.unpack_from(data)
            number, end = (number, 4) if number < 128 else _read_varint(data, 3)
            if (clock_ms := first % _CLOCKS) == _CLOCK_FOLLOWS:
                clock_us, end = _read_varint(data, end)
            else:
                clock_us = 1000 * clock_ms
            message = self._briefs[first // _CLOCKS](data[end:])
        except (IndexError, struct.error):
            return self._drop("malformed")
        ahead = (tag - self.run - self.round) % _TAGS
        if ahead > 1:  # a peer may be one round ahead
            return self._drop("stale")
        sender: Any = self._names and self._names.get(number)
        return self._checked(Envelope(sender, self.round + ahead, 1, 0, 0, clock_us, message), proven_sender)

    def _checked(self, envelope: Envelope, proven_sender: str | None) -> Envelope | None:
        if type(envelope.sender) is not str:
            return self._drop("stranger")
        if proven_sender is not None and proven_sender != envelope.sender:
            return self._drop("impostor")
        return envelope

    def _drop(self, reason: str) -> Envelope | None:
        self.dropped[reason] += 1
        return None


def framed(parcels: list[Parcel]) -> list[Parcel]:
    """Two long envelopes in a row to one peer, such as τ and the next ψ, share a frame: an array of both."""
    frames: list[Parcel] = []
    joinable = None
    for parcel in parcels:
        peer, data = parcel
        is_long = data[0] >= _LONG_FROM
        if peer == joinable and is_long and len(frames[-1][1]) + len(data) < MAX_MESSAGE_BYTES:
            frames[-1], joinable = (peer, _ARRAY_OF_TWO + frames[-1][1] + data), None
        else:
            frames.append(parcel)
            joinable = peer if is_long else None
    return frames


def prepare(kinds: Iterable[type]) -> None:
    """Read these types' annotations now, which is slow, so that processes forked later need not."""
    _writers(tuple(kinds))


def _varint(number: int) -> bytes:
    """Seven bits a byte, the lowest first. The top bit says that another byte follows."""
    return bytes([number]) if number < 128 else bytes([number % 128 + 128]) + _varint(number // 128)


def _read_varint(data: bytes, start: int) -> tuple[int, int]:
    """The number, and where it ends. IndexError if that is not within the data, or within nine bytes."""
    number = 0
    for place, byte in enumerate(data[start : start + 9]):
        number |= byte % 128 << 7 * place
        if byte < 128:
            return number, start + place + 1
    raise IndexError


@cache
def _writers(kinds: tuple[Any, ...]) -> Mapping[type, tuple[int, list[tuple[str, Convert]]]]:
    return {
        kind: (code, [(name, packer(annotation)) for name, annotation in field_types(kind).items()])
        for code, kind in enumerate(kinds)
    }


@cache
def _readers(kinds: tuple[Any, ...], sizes: frozenset[tuple[str, int]]) -> Mapping[int, _Reader]:
    def unpackers(kind: type) -> list[Convert]:
        return [unpacker(annotation, dict(sizes)) for annotation in field_types(kind).values()]

    return {code: (kind, list(enumerate(unpackers(kind), _HEADER))) for code, kind in enumerate(kinds)}
