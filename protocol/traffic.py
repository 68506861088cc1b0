"""Messages and bytes, counted by iteration, phase, link and type."""

from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

RECOVERY = "recovery"  # the phase of repeats, probes and heartbeats, which no algorithm asked for
NO_LINK = "none"  # of the sign for silence, which takes no air
AIR = ("uplink", "downlink")


class TrafficRow(NamedTuple):
    iteration: int
    phase: str
    link: str
    type: str
    messages: int
    bytes: int


class Traffic:
    """What one sender has sent, kept as a Report carries it."""

    __slots__ = ("_numbers",)

    def __init__(self) -> None:
        self._numbers: dict[str, list[int]] = {}  # "phase link type" -> iteration, messages, bytes, ...

    def add(self, iteration: int, phase: str, link: str, name: str, size: int) -> None:
        label = f"{phase} {link} {name}"
        if (numbers := self._numbers.get(label)) is None:
            self._numbers[label] = [iteration, 1, size]
        elif numbers[-3] == iteration:
            numbers[-2] += 1
            numbers[-1] += size
        else:
            numbers += iteration, 1, size

    def take(self) -> dict[str, list[int]]:
        """All since the last call."""
        taken, self._numbers = self._numbers, {}
        return taken


class TrafficSum:
    """Of any number of senders and rounds."""

    def __init__(self) -> None:
        # By iteration and label.
        self._messages: defaultdict[tuple[int, str], int] = defaultdict(int)
        self._bytes: defaultdict[tuple[int, str], int] = defaultdict(int)

    def add_taken(self, taken: Mapping[str, list[int]]) -> None:
        for label, numbers in taken.items():
            for end in range(2, len(numbers), 3):
                key = numbers[end - 2], label
                self._messages[key] += numbers[end - 1]
                self._bytes[key] += numbers[end]

    def add(self, other: "TrafficSum") -> None:
        for key, messages in other._messages.items():
            self._messages[key] += messages
            self._bytes[key] += other._bytes[key]

    def rows(self) -> list[TrafficRow]:
        rows = []
        for (iteration, label), messages in self._messages.items():
            rows.append(TrafficRow(iteration, *_parts(label), messages, self._bytes[iteration, label]))
        return sorted(rows)

    def air_bytes(self) -> int:
        """Between UEs and relays, and without repeats."""
        labelled = ((_parts(label), size) for (_, label), size in self._bytes.items())
        return sum(size for (phase, link, _), size in labelled if link in AIR and phase != RECOVERY)


@lru_cache
def _parts(label: str) -> tuple[str, str, str]:
    phase, _, rest = label.partition(" ")
    link, _, name = rest.partition(" ")
    return phase, link, name
