"""Messages and bytes, counted by iteration, phase, link and type."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

RECOVERY = "recovery"  # the phase of repeats, probes and heartbeats, which no algorithm asked for


class TrafficRow(NamedTuple):
    iteration: int
    phase: str
    link: str
    type: str
    messages: int
    bytes: int


class Traffic:
    def __init__(self) -> None:
        # By phase, link and type, and then by iteration: messages and bytes.
        self._counts: defaultdict[tuple[str, ...], dict[int, tuple[int, int]]] = defaultdict(dict)

    def add(self, iteration: int, phase: str, link: str, name: str, size: int, messages: int = 1) -> None:
        counts = self._counts[phase, link, name]
        if iteration in counts:
            messages_before, size_before = counts[iteration]
            counts[iteration] = messages_before + messages, size_before + size
        else:
            counts[iteration] = messages, size

    def rows(self) -> list[TrafficRow]:
        return sorted(
            TrafficRow(iteration, phase, link, name, messages, size)
            for (phase, link, name), counts in self._counts.items()
            for iteration, (messages, size) in counts.items()
        )

    def add_rows(self, rows: Iterable[TrafficRow]) -> None:
        for iteration, phase, link, name, messages, size in rows:
            self.add(iteration, phase, link, name, size, messages)

    def packed(self) -> dict[str, list[int]]:
        """The form that a Report carries. It works on copies, since a second thread may add."""
        return {
            " ".join(label): [n for iteration, pair in counts.copy().items() for n in (iteration, *pair)]
            for label, counts in self._counts.copy().items()
        }

    def clear(self) -> None:
        self._counts.clear()

    def add_packed(self, packed: Mapping[str, list[int]]) -> None:
        for label, numbers in packed.items():
            phase, _, rest = label.partition(" ")
            link, _, name = rest.partition(" ")
            for iteration, messages, size in zip(numbers[::3], numbers[1::3], numbers[2::3], strict=False):
                self.add(iteration, phase, link, name, size, messages)
