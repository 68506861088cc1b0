"""A mobility trace, cut down while it is read to the nodes and the time of one run.

A place is a complex number, x + iy, in metres. A track's times count from the run's start.
"""

import math
from array import array
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from agents.radio import Floats
from orchestrator.errors import InputError
from orchestrator.input import tables
from orchestrator.input.complaints import shown
from orchestrator.input.nodes import MOST_COORDINATE_M, could_be_degrees

Points: TypeAlias = NDArray[np.complex128]

MOST_NODES = 500_000
MOST_KEPT_SAMPLES = 5_000_000
JUMP_S = 1e-5  # how long it takes a node to be put somewhere else
_MOST_DEGREES_PER_S = 0.002  # 800 km/h; in metres, nothing is that slow
_MOST_OTHER_NAMES = 10_000


@dataclass(frozen=True, eq=False)
class Track:
    """A node goes straight from each sample to the next, and stays at the first and at the last."""

    times_s: Floats
    points_m: Points
    first_s: float = -math.inf  # it is absent before this
    last_s: float = math.inf  # and after this

    def at_m(self, times_s: Floats) -> Points:
        return np.asarray(np.interp(times_s, self.times_s, self.points_m), np.complex128)

    def travelled_m(self, times_s: Floats) -> Floats:
        """Along the track, since time 0."""
        travelled_m: Floats = np.interp(times_s, self.times_s, self._along_m)
        return travelled_m - float(np.interp(0, self.times_s, self._along_m))

    def top_speed_m_per_s(self, duration_s: float) -> float:
        gaps_s = np.diff(self.times_s)
        counted = (gaps_s > 2 * JUMP_S) & (self.times_s[1:] > 0) & (self.times_s[:-1] < duration_s)
        return float((np.diff(self._along_m) / gaps_s).max(where=counted, initial=0))

    def is_there(self, duration_s: float) -> bool:
        """At some time of a run that long. A run of 0 s is a snapshot."""
        if not duration_s:
            return self.first_s <= 0 <= self.last_s
        return max(self.first_s, 0) < min(self.last_s, duration_s)

    @cached_property
    def _along_m(self) -> Floats:
        return np.concatenate([[0.0], abs(np.diff(self.points_m)).cumsum()])


@dataclass(frozen=True, eq=False)
class Trace:
    tracks: dict[str, Track]  # by `name_key`
    first_s: float  # of the whole file, by its own clock
    last_s: float
    other_names: list[str]  # some of the nodes that were not asked for
    warnings: tuple[str, ...]


class _Node:
    __slots__ = ("at_m", "first_s", "kept", "time_s")

    def __init__(self, time_s: float, at_m: complex) -> None:
        self.first_s = self.time_s = time_s
        self.at_m = at_m
        self.kept = array("d", (time_s, at_m.real, at_m.imag))


class Recorder:
    """Takes a file's samples, and keeps each wanted node's within the run and the nearest on either side."""

    def __init__(self, path: Path, names: Collection[str] | None, start_s: float, duration_s: float) -> None:
        """Without `names`, every node is wanted."""
        self.path, self._start_s, self._duration_s = path, start_s, duration_s
        self.warnings: list[str] = []
        self._wanted = None if names is None else set(map(tables.name_key, names))
        self._nodes: dict[str, _Node] = {}
        self._other_names: set[str] = set()
        self._first_s, self._last_s = math.inf, -math.inf
        self._kept = 0
        self._moved_m = self._moving_s = 0.0

    def wants(self, key: str) -> bool:
        if self._wanted is None or key in self._wanted:
            return True
        if len(self._other_names) < _MOST_OTHER_NAMES:
            self._other_names.add(key)
        return False

    def note_time(self, time_s: float) -> None:
        """The trace covers this time, whether or not a wanted node has a sample then."""
        if time_s > self._last_s:
            self._last_s = time_s
        if time_s < self._first_s:
            self._first_s = time_s

    def add(self, key: str, time_s: float, at_m: complex, line: int) -> None:
        run_s = round(time_s - self._start_s, 6)
        if (node := self._nodes.get(key)) is None:
            if len(self._nodes) == MOST_NODES:
                raise InputError(
                    f"{self.path} has over {MOST_NODES:,} nodes. Name some of them in [[flows]]."
                )
            self._nodes[key] = _Node(run_s, at_m)
            return
        if run_s <= node.time_s:
            self._check_repeat(key, node, run_s, at_m, line)
            return
        if run_s <= 0:
            node.kept = array("d", (run_s, at_m.real, at_m.imag))
        elif node.time_s < self._duration_s:
            node.kept.extend((run_s, at_m.real, at_m.imag))
            self._kept += 1
            if self._kept > MOST_KEPT_SAMPLES:
                raise InputError(
                    f"{self.path} has over {MOST_KEPT_SAMPLES:,} samples of the cell's nodes within the run. "
                    "Shorten the run, or name fewer nodes in [[flows]]."
                )
        self._moved_m += abs(at_m - node.at_m)
        self._moving_s += run_s - node.time_s
        node.time_s, node.at_m = run_s, at_m

    def number(self, text: str, what: str, line: int, most: float = MOST_COORDINATE_M) -> float:
        if not abs(value := tables.number(text)) <= most:
            fault = f"is {shown(text)}. Give a plain number" if text else "is missing. Add it"
            raise InputError(f"{self.path}, line {line}: {what} {fault}, or check that the file is whole.")
        return value

    def in_degrees(self) -> InputError:
        return InputError(
            f"{self.path} has its places in degrees of longitude and latitude. Give metres: in SUMO, leave "
            "out --fcd-output.geo; or else project them, such as to UTM."
        )

    def trace(self, come_and_go: bool) -> Trace:
        """With `come_and_go`, a node is absent before its first sample and after its last."""
        if not self._nodes and not self._other_names:
            raise InputError(f"{self.path} holds no node's place. Check that it is the trace, and is whole.")
        tracks = {}
        for key, node in self._nodes.items():
            times_s, x_m, y_m = np.array(node.kept).reshape(-1, 3).T
            there_s = (node.first_s, node.time_s) if come_and_go else ()
            tracks[key] = Track(times_s.copy(), x_m + 1j * y_m, *there_s)
        ends_m = [end for key, node in self._nodes.items() for end in (tracks[key].points_m[0], node.at_m)]
        if self._moved_m <= _MOST_DEGREES_PER_S * self._moving_s and could_be_degrees(ends_m):
            raise self.in_degrees()
        return Trace(tracks, self._first_s, self._last_s, sorted(self._other_names), tuple(self.warnings))

    def _check_repeat(self, key: str, node: _Node, run_s: float, at_m: complex, line: int) -> None:
        place, time_s = f"{self.path}, line {line}", run_s + self._start_s
        if run_s < node.time_s:
            raise InputError(
                f"{place}: the time of {shown(key)} goes back, from {node.time_s + self._start_s:.15g} s to "
                f"{time_s:.15g} s. Sort its samples by time, and keep one run in a file."
            )
        if at_m != node.at_m:
            raise InputError(
                f"{place}: {shown(key)} has a second place at {time_s:.15g} s. Keep one, give each node a "
                "name of its own, or write the times with more digits."
            )
