"""The gains of a random cell over time: the `Series` that begins with its drop."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from agents.radio import Floats
from orchestrator.input.scenario.model import Scenario
from orchestrator.input.traces import Points
from orchestrator.input.units import LIGHT_M_PER_S, linear
from orchestrator.world.channel.fading import Fading, OwnPaceFading
from orchestrator.world.channel.motion import Motion
from orchestrator.world.channel.random import DIRECT, DOWNLINK, UPLINK, Classes, RandomChannel
from orchestrator.world.channel.recent import Recent
from orchestrator.world.channel.shadowing import OwnPaceShadowing, Shadowing
from orchestrator.world.streams import Stream, generator

Conversion: TypeAlias = Callable[[Floats], Floats]

_LEVELS_PER_DB = 1000
_LEAST_LEVELS = 2**18  # down to −262 dB, which is enough for any usual cell
# A long block spreads the fixed costs, but over more wavelengths the fading takes too many knots.
LONG_BLOCK_STEPS, _SHORT_BLOCK_STEPS, _LONG_BLOCK_WAVELENGTHS = 256, 64, 8
_MOST_BLOCK_GAINS = 2**19
_MOST_BLOCK_WAVES = 2**15  # links × steps, since each has its table of waves
_SHADOWING_STREAMS = Stream.LATER_SHADOWING, Stream.LATER_NLOS_SHADOWING
_KEPT_STEPS = 768  # a long round of the paper's cell


class _Processes(NamedTuple):
    """What carries a class's draws on from the drop."""

    normals: list[tuple[Shadowing | OwnPaceShadowing, float]]  # each with its correlation distance in m
    fading: Fading | OwnPaceFading


class MovingChannel:
    """Steps are computed in fixed blocks, so that a step has the same bits however it is asked for."""

    def __init__(self, scenario: Scenario, channel: RandomChannel, motion: Motion) -> None:
        self.step_ms, self.motion = scenario.time.step_ms, motion
        self._channel = channel
        self._wavelength_m = LIGHT_M_PER_S / scenario.radio.carrier_hz
        self._shadowing_distance_m = scenario.mobility.shadowing_distance_m
        self._processes: dict[Stream, _Processes] = {}
        self._drops_db: dict[Stream, Floats] = {}
        is_slow = LONG_BLOCK_STEPS * (motion.step_m or 0) <= _LONG_BLOCK_WAVELENGTHS * self._wavelength_m
        self._most_block_steps = LONG_BLOCK_STEPS if is_slow else _SHORT_BLOCK_STEPS
        self._kept_blocks = _KEPT_STEPS // self._most_block_steps
        self._blocks = {classes: Recent[Floats](self._kept_blocks) for classes in (UPLINK, DOWNLINK, DIRECT)}

    def relayed_gains(self, begin: int, end: int) -> tuple[Floats, Floats]:
        return self._gain(UPLINK, begin, end), self._gain(DOWNLINK, begin, end)

    def prepare(self, begin: int, end: int) -> None:
        for classes in (UPLINK, DOWNLINK):
            for first in self._firsts(classes, begin, end)[: self._kept_blocks]:
                self._kept_block(classes, first)

    def direct_gain(self, begin: int, end: int) -> Floats:
        self._channel.check_direct_size()
        return self._gain(DIRECT, begin, end)

    def positions_m(self, step: int) -> dict[str, tuple[float, float]]:
        return self._channel.places.named(self.motion.points_m(np.array([step], np.float64))[0])

    def blocks_db(self, classes: Classes, steps: int) -> Iterator[tuple[slice, Floats]]:
        """The first steps in dB, a block at a time: which steps, and their gains."""
        length = self._block_steps(classes)
        for first in range(0, steps, length):
            block_db = self._block(classes, first, from_db=np.copy)
            yield slice(first, first + length), block_db[: steps - first]

    def _shape(self, classes: Classes) -> tuple[int, int, int]:
        groups = self._channel.places.groups
        others = groups.pair_rx if classes == DIRECT else groups.relays
        return len(self._channel.is_d2d), others.stop - others.start, self._channel.resource_blocks

    def _block_steps(self, classes: Classes) -> int:
        flows, others, blocks = self._shape(classes)
        fitting = min(_MOST_BLOCK_GAINS // blocks, _MOST_BLOCK_WAVES) // max(1, flows * others)
        return min(max(1, fitting), self._most_block_steps)

    def _firsts(self, classes: Classes, begin: int, end: int) -> range:
        """The first step of each block that holds some of these."""
        length = self._block_steps(classes)
        return range(begin - begin % length, end, length)

    def _gain(self, classes: Classes, begin: int, end: int) -> Floats:
        parts = [
            self._kept_block(classes, first)[max(0, begin - first) : end - first]
            for first in self._firsts(classes, begin, end)
        ]
        return parts[0] if len(parts) == 1 else np.concatenate([np.empty((0, *self._shape(classes))), *parts])

    def _kept_block(self, classes: Classes, first: int) -> Floats:
        return self._blocks[classes].get(first, partial(self._block, classes))

    def _block(self, classes: Classes, first: int, from_db: Conversion = linear) -> Floats:
        steps = np.arange(first, first + self._block_steps(classes), dtype=np.float64)
        travelled_m, points_m = self.motion.travelled_m(steps), self.motion.points_m(steps)
        parts = [self._gains_of(links, first, travelled_m, points_m, from_db) for links in classes]
        block = self._channel.by_flow(*parts)
        return np.broadcast_to(block, (len(steps), *self._shape(classes)))  # which is read-only, too

    def _gains_of(
        self, links: Stream, first: int, travelled_m: Floats, points_m: Points, from_db: Conversion
    ) -> Floats:
        """(T, A, B, N), or (A, B, N) for links that do not change."""
        step_m = self.motion.step_m
        if step_m == 0 or (step_m and links is Stream.RELAY_TO_ENB):
            return from_db(self._drop_db(links))
        processes, steps = self._processes_of(links, len(points_m)), np.arange(first, first + len(points_m))
        if isinstance(processes.fading, Fading):
            fade, is_at_start = partial(processes.fading.power, first), steps == 0
        else:
            end_m, other_m = self._channel.ends(links, travelled_m)
            fade = partial(processes.fading.power, end_m / self._wavelength_m, other_m / self._wavelength_m)
            travelled_m = end_m + other_m
            is_at_start = travelled_m == 0
        is_faded = self._channel.settings.fading != "none"
        fading_db = _to_db(fade()) if is_faded else np.zeros((len(steps), *self._drop_db(links).shape))
        normals = [each.after(travelled_m / distance_m) for each, distance_m in processes.normals]
        gains = at_nearest_level(self._channel.gain_db(links, points_m, normals, fading_db), from_db)
        if is_at_start.any():
            gains[is_at_start] = np.broadcast_to(from_db(self._drop_db(links)), gains.shape)[is_at_start]
        return gains

    def _drop_db(self, links: Stream) -> Floats:
        if links not in self._drops_db:
            self._drops_db[links] = self._channel.drop_db(links)
        return self._drops_db[links]

    def _processes_of(self, links: Stream, block_steps: int) -> _Processes:
        if links not in self._processes:
            normals, fading = self._channel.draws(links)
            rng_of = partial(generator, self._channel.seed, self._channel.drop)
            fading_rng_of, step_m = partial(rng_of, Stream.LATER_FADING, links), self.motion.step_m
            distances_m = self._channel.law(links).correlation_m or (self._shadowing_distance_m,) * 2
            carried: list[tuple[Shadowing | OwnPaceShadowing, float]] = []
            for start, stream, distance_m in zip(normals, _SHADOWING_STREAMS, distances_m, strict=False):
                own = partial(rng_of, stream, links)
                carried.append(
                    (Shadowing(start, own) if step_m else OwnPaceShadowing(start, own()), distance_m)
                )
            for start in normals[2:]:
                sight = OwnPaceShadowing(start, rng_of(Stream.LATER_LINE_OF_SIGHT, links), smooth=True)
                carried.append((sight, self._shadowing_distance_m))
            self._processes[links] = _Processes(
                carried,
                Fading(fading, step_m / self._wavelength_m, block_steps, fading_rng_of)
                if step_m
                else OwnPaceFading(fading, fading_rng_of),
            )
        return self._processes[links]


def _to_db(power: Floats) -> Floats:
    """In place, and by a logarithm that is twice as quick as log10."""
    np.log(power, out=power)
    power *= 10 / np.log(10)
    return power


def at_nearest_level(gain_db: Floats, from_db: Conversion) -> Floats:
    """`from_db(gain_db.round(3))`, for gains of 0 dB or less and of any shape.

    It takes a table, since raising 10 to a power for each gain would cost as much as the rest of the channel.
    """
    level = (gain_db * -_LEVELS_PER_DB + 0.5).astype(np.intp)
    count = max(_LEAST_LEVELS, 2 ** int(level.max(initial=0)).bit_length())
    return _table(from_db, count).take(level)


@lru_cache(maxsize=4)
def _table(from_db: Conversion, count: int) -> Floats:
    return from_db(-np.arange(count) / _LEVELS_PER_DB)
