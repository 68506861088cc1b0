"""The gains of a random cell over time: the `Series` that begins with its drop."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from typing import TypeAlias

import numpy as np

from agents.radio import Floats
from orchestrator.input.scenario.model import Scenario
from orchestrator.input.units import linear
from orchestrator.world.channel.fading import Fading
from orchestrator.world.channel.motion import Motion
from orchestrator.world.channel.places import Places
from orchestrator.world.channel.random import DIRECT, DOWNLINK, UPLINK, Classes, RandomChannel
from orchestrator.world.channel.recent import Recent
from orchestrator.world.channel.shadowing import Shadowing
from orchestrator.world.streams import Stream, generator

Conversion: TypeAlias = Callable[[Floats], Floats]

_LEVELS_PER_DB = 1000
_LEAST_LEVELS = 2**18  # down to −262 dB, which is enough for any usual cell
_LIGHT_M_PER_S = 299_792_458.0
# A long block spreads the fixed costs, but over more wavelengths the fading takes too many knots.
LONG_BLOCK_STEPS, _SHORT_BLOCK_STEPS, _LONG_BLOCK_WAVELENGTHS = 256, 64, 8
_MOST_BLOCK_GAINS = 2**19
_MOST_BLOCK_WAVES = 2**15  # links × steps, since each has its table of waves
_KEPT_STEPS = 768  # a long round of the paper's cell


class MovingChannel:
    """Steps are computed in fixed blocks, so that a step has the same bits however it is asked for."""

    def __init__(self, scenario: Scenario, channel: RandomChannel, names: Sequence[str]) -> None:
        self.step_ms = scenario.time.step_ms
        self._channel, self._names = channel, names
        self._motion = Motion(scenario.layout, channel.places, channel.seed, channel.drop)
        self._step_m = scenario.mobility.speed_kmh / 3.6 * self.step_ms / 1000
        self._wavelength_m = _LIGHT_M_PER_S / scenario.radio.carrier_hz
        self._shadowing_distance_m = scenario.mobility.shadowing_distance_m
        self._processes: dict[Stream, tuple[Shadowing, Fading]] = {}
        self._drops_db: dict[Stream, Floats] = {}
        is_slow = LONG_BLOCK_STEPS * self._step_m <= _LONG_BLOCK_WAVELENGTHS * self._wavelength_m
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
        return self._motion.places(np.asarray(step * self._step_m)).named(self._names)

    def blocks_db(self, classes: Classes, steps: int) -> Iterator[tuple[slice, Floats]]:
        """The first steps in dB, a block at a time: which steps, and their gains."""
        length = self._block_steps(classes)
        for first in range(0, steps, length):
            block_db = self._block(classes, first, from_db=np.copy)
            yield slice(first, first + length), block_db[: steps - first]

    def _shape(self, classes: Classes) -> tuple[int, int, int]:
        at = self._channel.places
        others = at.pair_rx_m if classes == DIRECT else at.relays_m
        return len(self._channel.is_d2d), len(others), self._channel.resource_blocks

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
        steps = range(first, first + self._block_steps(classes))
        travelled_m = np.array(steps) * self._step_m
        at = self._motion.places(travelled_m)
        parts = [self._gains_of(links, steps, travelled_m, at, from_db) for links in classes]
        block = self._channel.by_flow(*parts)
        return np.broadcast_to(block, (len(steps), *self._shape(classes)))  # which is read-only, too

    def _gains_of(
        self, links: Stream, steps: range, travelled_m: Floats, at: Places, from_db: Conversion
    ) -> Floats:
        """(T, A, B, N), or (A, B, N) for links that do not change."""
        if links is Stream.RELAY_TO_ENB or not self._step_m:
            return from_db(self._drop_db(links))
        shadowing, fading = self._processes_of(links, len(steps))
        shadowed = shadowing.after(travelled_m / self._shadowing_distance_m)
        gain_db = self._channel.gain_db(links, at, shadowed, _to_db(fading.power(steps.start)))
        gains = at_nearest_level(gain_db, from_db)
        if steps.start == 0:
            gains[0] = from_db(self._drop_db(links))
        return gains

    def _drop_db(self, links: Stream) -> Floats:
        if links not in self._drops_db:
            self._drops_db[links] = self._channel.drop_db(links)
        return self._drops_db[links]

    def _processes_of(self, links: Stream, block_steps: int) -> tuple[Shadowing, Fading]:
        if links not in self._processes:
            shadowing, fading = self._channel.draws(links)
            rng_of = partial(generator, self._channel.seed, self._channel.drop)
            wavelengths = self._step_m / self._wavelength_m
            self._processes[links] = (
                Shadowing(shadowing, partial(rng_of, Stream.LATER_SHADOWING, links)),
                Fading(fading, wavelengths, block_steps, partial(rng_of, Stream.LATER_FADING, links)),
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
