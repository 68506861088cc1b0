"""How a message type is declared: a dataclass whose annotations are its wire format.

    class Psi(Message, type="psi", phase="rb", carrier="SR"):
        psi_bps: Vector

A field is a bool, int, float, str or bytes, a float array with a `Shape`, a list or str-keyed dict of
those, one of them or None, or a dataclass of such fields.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, is_dataclass
from functools import cache
from types import UnionType
from typing import (
    Annotated,
    Any,
    ClassVar,
    TypeAlias,
    dataclass_transform,
    get_args,
    get_origin,
    get_type_hints,
)

import numpy as np
from numpy import frombuffer, ndarray
from numpy.typing import NDArray

_WIRE_FLOAT = np.dtype("<f8")
_TOP_BYTES = slice(7, None, 8)
_SCALARS = (bool, int, float, str, bytes)

Convert: TypeAlias = Callable[[Any], Any]


class Shape:
    """An array's axes: "N" counts RBs, "L" counts relays, and one axis may be "*", of any length."""

    def __init__(self, *axes: str | int) -> None:
        self.axes = axes


Vector: TypeAlias = Annotated[NDArray[np.float64], Shape("N")]
PerRelay: TypeAlias = Annotated[NDArray[np.float64], Shape("L", "N")]
Numbers: TypeAlias = Annotated[NDArray[np.float64], Shape("*")]


@dataclass_transform(frozen_default=True, eq_default=False)
class Message:
    type: ClassVar[str]  # its name in messages.csv
    phase: ClassVar[str]
    carrier: ClassVar[str]  # the LTE control message that would carry it
    opens_iteration: ClassVar[bool]  # counted in the iteration after the message that it answers

    def __init_subclass__(cls, *, type: str, phase: str, carrier: str, opens_iteration: bool = False) -> None:
        cls.type, cls.phase, cls.carrier, cls.opens_iteration = type, phase, carrier, opens_iteration
        dataclass(eq=False)(cls)  # frozen for mypy only: freezing doubles the cost of making one


class Brief(Message, type="brief", phase="", carrier=""):
    """A type that crosses the air in the short envelope, as the only message to that peer in the round."""

    bits: bytes


@cache
def field_types(kind: type) -> dict[str, Any]:
    hints = get_type_hints(kind, include_extras=True)
    return {field.name: hints[field.name] for field in fields(kind)}


def packer(annotation: Any) -> Convert:
    """A function from a field's value to what msgpack can pack."""
    if get_origin(annotation) is Annotated:
        return _array_bytes
    if annotation in _SCALARS:
        return annotation  # type: ignore[no-any-return]  # msgpack refuses numpy's scalars
    if get_origin(annotation) is list:
        pack_item = packer(get_args(annotation)[0])
        return lambda items: list(map(pack_item, items))
    if get_origin(annotation) is UnionType and is_dataclass(get_args(annotation)[0]):
        pack_some = packer(get_args(annotation)[0])
        return lambda value: None if value is None else pack_some(value)
    if isinstance(annotation, type) and is_dataclass(annotation):
        packers = [(name, packer(kind)) for name, kind in field_types(annotation).items()]
        return lambda record: [pack(getattr(record, name)) for name, pack in packers]
    return lambda value: value


def unpacker(annotation: Any, sizes: Mapping[str, int]) -> Convert:
    """A function from what msgpack unpacked to a field's value. It raises ValueError on any misfit."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        lengths = {**sizes, "*": -1}
        return _array_unpacker(tuple(lengths[a] if isinstance(a, str) else a for a in arguments[1].axes))
    if origin is list and arguments[0] is int:
        return _integers
    if origin is list:
        unpack_item = unpacker(arguments[0], sizes)
        return lambda items: [unpack_item(item) for item in _exactly(list, items)]
    if origin is dict:
        unpack_value = unpacker(arguments[1], sizes)
        return lambda items: {_exactly(str, k): unpack_value(v) for k, v in _exactly(dict, items).items()}
    if origin is UnionType and arguments[1:] == (type(None),):
        unpack_some = unpacker(arguments[0], sizes)
        return lambda value: None if value is None else unpack_some(value)
    if isinstance(annotation, type) and is_dataclass(annotation):
        return _record_unpacker(annotation, sizes)
    if annotation is object:
        return lambda value: value
    if annotation in _SCALARS:
        return lambda value: _exactly(annotation, value)
    raise TypeError(f"a message field cannot be of type {annotation!r}")


def _array_bytes(array: Any) -> bytes:
    if type(array) is not ndarray or array.dtype is not _WIRE_FLOAT:
        array = np.asarray(array, _WIRE_FLOAT)
    data: bytes = array.tobytes()
    return data


def _exactly(kind: type, value: Any) -> Any:
    if type(value) is not kind or value != value:
        raise ValueError(f"expected {kind.__name__}")
    return value


def _integers(items: Any) -> Any:
    """Counts come by the thousand, so they are checked in one sweep."""
    if not set(map(type, _exactly(list, items))) <= {int}:
        raise ValueError("expected int")
    return items


def _record_unpacker(kind: type, sizes: Mapping[str, int]) -> Convert:
    unpackers = [unpacker(annotation, sizes) for annotation in field_types(kind).values()]
    return lambda items: kind(
        *(unpack(x) for unpack, x in zip(unpackers, _exactly(list, items), strict=True))
    )


def _array_unpacker(shape: tuple[int, ...]) -> Convert:
    length = shape[0] if len(shape) == 1 else None

    def unpack(data: Any) -> NDArray[np.float64]:
        if type(data) is not bytes:
            raise ValueError("expected bytes")
        # The top byte of a double shows a NaN, an infinity or anything past 5e303, far faster than numpy.
        tops = data[_TOP_BYTES]
        if 0x7F in tops or 0xFF in tops:
            raise ValueError("expected finite numbers")
        array = frombuffer(data, _WIRE_FLOAT)
        return array if len(tops) == length else array.reshape(shape)

    return unpack
