"""A small cache that, unlike functools.lru_cache, can belong to one object and be pickled with it."""

from collections.abc import Callable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Recent(Generic[Value]):
    def __init__(self, size: int) -> None:
        self._size = size
        self._values: dict[int, Value] = {}  # the one used last is last

    def get(self, key: int, make: Callable[[int], Value]) -> Value:
        value = self._values.pop(key) if key in self._values else make(key)
        self._values[key] = value
        if len(self._values) > self._size:
            del self._values[next(iter(self._values))]
        return value
