"""Messages and bytes, counted by iteration, phase, link and type."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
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

    def __init__(self) -> None:
        # By phase, link and type: iteration, messages, bytes, iteration, ...
        self._numbers: defaultdict[tuple[str, ...], list[int]] = defaultdict(list)

    def add(self, iteration: int, phase: str, link: str, name: str, size: int) -> None:
        numbers = self._numbers[phase, link, name]
        if numbers and numbers[-3] == iteration:
            numbers[-2] += 1
            numbers[-1] += size
        else:
            numbers += iteration, 1, size

    def take(self) -> dict[str, list[int]]:
        """All since the last call. It reads a copy, since a second thread may be adding."""
        taken, self._numbers = self._numbers.copy(), defaultdict(list)
        return {" ".join(label): numbers for label, numbers in taken.items()}


def air_bytes_in(taken: Mapping[str, list[int]]) -> int:
    """Of what `Traffic.take` gave: between UEs and relays, and without repeats."""
    labelled = ((label.split(" ", 2), numbers) for label, numbers in taken.items())
    return sum(
        sum(numbers[2::3]) for (phase, link, _), numbers in labelled if link in AIR and phase != RECOVERY
    )


class TrafficSum:
    """Of any number of senders and rounds."""

    def __init__(self) -> None:
        # By phase, link and type, and then by iteration: messages and bytes.
        self._counts: defaultdict[tuple[str, ...], dict[int, tuple[int, int]]] = defaultdict(dict)

    def add_taken(self, taken: Mapping[str, list[int]]) -> None:
        for label, numbers in taken.items():
            phase, _, rest = label.partition(" ")
            link, _, name = rest.partition(" ")
            self._add((phase, link, name), zip(numbers[::3], numbers[1::3], numbers[2::3], strict=False))

    def add_rows(self, rows: Iterable[TrafficRow]) -> None:
        for iteration, phase, link, name, messages, size in rows:
            self._add((phase, link, name), [(iteration, messages, size)])

    def rows(self) -> list[TrafficRow]:
        return sorted(
            TrafficRow(iteration, phase, link, name, messages, size)
            for (phase, link, name), counts in self._counts.items()
            for iteration, (messages, size) in counts.items()
        )

    def _add(self, label: tuple[str, ...], triples: Iterable[tuple[int, int, int]]) -> None:
        counts = self._counts[label]
        for iteration, messages, size in triples:
            messages_before, size_before = counts.get(iteration, (0, 0))
            counts[iteration] = messages_before + messages, size_before + size
