"""When each flow's packets arrive. Each model is an endless iterator of times in ms and sizes in bytes.

They are classes and not generators, so that a world can be pickled.
"""

import math
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from agents.radio import Floats, Ints
from orchestrator.errors import InputError
from orchestrator.input.packet_trace import read_packet_trace
from orchestrator.input.settings import TrafficSettings
from orchestrator.world.cell import Cell
from orchestrator.world.streams import Stream, generator

Arrivals: TypeAlias = Iterator[tuple[float, int]]

MOST_PACKETS = 100_000_000  # that a run is expected to draw
_NEVER = math.inf, 0
_TALK, _SILENCE = (20.0, 40), (160.0, 15)  # the time between packets in ms, and their bytes
_MEAN_SPURT_MS = 2000.0


def arrivals_of(
    cell: Cell, classes: Sequence[TrafficSettings], duration_ms: float, seed: int, drop: int
) -> tuple[dict[int, Arrivals], tuple[str, ...]]:
    """For each flow that has packets, and the warnings about a trace. No scheme changes the packets."""
    arrivals: dict[int, Arrivals] = {}
    warnings, expected = list[str](), 0.0
    for path in dict.fromkeys(each.file for each in classes if each.model == "trace" and each.file):
        traced = {
            flow.id: each.model == "trace" and each.file == path
            for flow, each in zip(cell.flows, classes, strict=True)
        }
        trace = read_packet_trace(path, traced, duration_ms)
        warnings += trace.warnings
        arrivals |= {flow: _Trace(*packets) for flow, packets in trace.by_flow.items()}
    is_sized = any(each.packet_bytes != TrafficSettings().packet_bytes for each in classes)
    if is_sized and all(each.model == "steady" for each in classes):
        warnings.append(
            'traffic.packet_bytes makes no packets until traffic.model is "periodic" or "poisson".'
        )
    for index, (flow, each) in enumerate(zip(cell.flows, classes, strict=True)):
        if each.model in ("steady", "trace"):
            continue
        rng = generator(seed, drop, Stream.PACKETS, index)
        if each.model == "voice":
            arrivals[index] = _Voice(rng)
        else:
            gap_ms = 8000 * each.packet_bytes / flow.required_bps if flow.required_bps else math.inf
            arrivals[index] = (_Periodic if each.model == "periodic" else _Poisson)(
                rng, gap_ms, each.packet_bytes
            )
            expected += duration_ms / gap_ms
    if expected > MOST_PACKETS:
        raise InputError(
            f"These floors make about {expected:,.0f} packets, and the limit is {MOST_PACKETS:,}. "
            "Raise traffic.packet_bytes, or shorten the run."
        )
    return arrivals, tuple(warnings)


class _Periodic(Arrivals):
    def __init__(self, rng: np.random.Generator, gap_ms: float, size: int) -> None:
        self._gaps, self._gap_ms, self._size = -rng.random(), gap_ms, size

    def __next__(self) -> tuple[float, int]:
        self._gaps += 1
        return self._gaps * self._gap_ms, self._size


class _Poisson(Arrivals):
    def __init__(self, rng: np.random.Generator, gap_ms: float, size: int) -> None:
        self._rng, self._gap_ms, self._size, self._at_ms = rng, gap_ms, size, 0.0

    def __next__(self) -> tuple[float, int]:
        self._at_ms += self._gap_ms * self._rng.standard_exponential()
        return self._at_ms, self._size


class _Voice(Arrivals):
    """Talk and silence take turns. Each lasts an exponential time, and begins with a packet."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng, self._state = rng, _TALK if rng.random() < 0.5 else _SILENCE
        self._until_ms, self._next_ms = rng.exponential(_MEAN_SPURT_MS), rng.uniform(0, self._state[0])

    def __next__(self) -> tuple[float, int]:
        if self._next_ms >= self._until_ms:
            self._state, self._next_ms = _SILENCE if self._state == _TALK else _TALK, self._until_ms
            self._until_ms += self._rng.exponential(_MEAN_SPURT_MS)
        (gap_ms, size), at_ms = self._state, self._next_ms
        self._next_ms += gap_ms
        return at_ms, size


class _Trace(Arrivals):
    def __init__(self, time_ms: Floats, sizes: Ints) -> None:
        self._time_ms, self._sizes, self._index = time_ms, sizes, -1

    def __next__(self) -> tuple[float, int]:
        self._index += 1
        if self._index >= len(self._sizes):
            return _NEVER
        return float(self._time_ms[self._index]), int(self._sizes[self._index])
