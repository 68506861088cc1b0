"""The gains of a random cell over time: the `Series` that begins with its drop."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from agents.radio import Bools, Floats
from orchestrator.input.scenario.model import Scenario
from orchestrator.input.units import LIGHT_M_PER_S, linear
from orchestrator.world.channel.fading import Fading, OwnPaceFading
from orchestrator.world.channel.motion import Motion
from orchestrator.world.channel.pieces import Pieces
from orchestrator.world.channel.random import DIRECT, DOWNLINK, UPLINK, Classes, RandomChannel
from orchestrator.world.channel.recent import Recent
from orchestrator.world.channel.shadowing import OwnPaceShadowing, Shadowing
from orchestrator.world.streams import Stream, generator

Conversion: TypeAlias = Callable[[Floats], Floats]

_LEVELS_PER_DB = 1000  # a gain that moves is rounded to a level
_LEAST_LEVELS = 2**18  # down to −262 dB, which is enough for any usual cell
# A long block spreads the fixed costs, but over more wavelengths the fading takes too many knots.
_LONG_BLOCK_STEPS, _SHORT_BLOCK_STEPS, _LONG_BLOCK_WAVELENGTHS = 256, 64, 8
_PIECE_STEPS = 32  # so that the passes over its gains stay in the processor's cache
_MOST_BLOCK_GAINS = 2**19
_MOST_BLOCK_WAVES = 2**15  # links × steps, since each has its table of waves
_SHADOWING_STREAMS = Stream.LATER_SHADOWING, Stream.LATER_NLOS_SHADOWING
_KEPT_STEPS = 768  # a long round of the paper's cell


class _Processes(NamedTuple):
    """What carries a class's draws on from the drop."""

    normals: list[tuple[Shadowing | OwnPaceShadowing, float]]  # each with its correlation distance in m
    fading: Fading | OwnPaceFading


class _Block(NamedTuple):
    """What a class's links have in common on all RBs, over the T steps of a block."""

    loss_levels: Floats  # (T, A, B, 1)
    ends_wavelengths: (
        tuple[Floats, Floats] | None
    )  # that each end has travelled, where they go their own pace
    is_at_start: Bools  # (T,) or (T, A, B): it has not moved yet


class MovingChannel:
    """What is costly to set up is worked out for a block of steps, and the gains for a piece of a block."""

    def __init__(self, scenario: Scenario, channel: RandomChannel, motion: Motion) -> None:
        self.step_ms, self.motion = scenario.time.step_ms, motion
        self._channel = channel
        self._wavelength_m = LIGHT_M_PER_S / scenario.radio.carrier_hz
        self._shadowing_distance_m = scenario.mobility.shadowing_distance_m
        self._processes: dict[Stream, _Processes] = {}
        self._drops_db: dict[Stream, Floats] = {}
        self._blocks: dict[Stream, Recent[_Block]] = {}
        is_slow = _LONG_BLOCK_STEPS * (motion.step_m or 0) <= _LONG_BLOCK_WAVELENGTHS * self._wavelength_m
        most_steps = _LONG_BLOCK_STEPS if is_slow else _SHORT_BLOCK_STEPS
        self._block_steps: dict[Classes, int] = {}
        self.pieces: dict[Classes, Pieces] = {}
        for classes in (UPLINK, DOWNLINK, DIRECT):
            shape = flows, others, rbs = channel.shape(classes)
            fitting = min(_MOST_BLOCK_GAINS // rbs, _MOST_BLOCK_WAVES) // max(1, flows * others)
            self._block_steps[classes] = steps = min(max(1, fitting), most_steps)
            length = steps if steps % _PIECE_STEPS else _PIECE_STEPS
            kept = _KEPT_STEPS // most_steps * steps // length
            self.pieces[classes] = Pieces((length, *shape), partial(self.write, classes), kept)

    def relayed_gains(self, begin: int, end: int) -> tuple[Floats, Floats]:
        return self.pieces[UPLINK].get(begin, end), self.pieces[DOWNLINK].get(begin, end)

    def prepare(self, begin: int, end: int) -> None:
        self.pieces[UPLINK].prepare(begin, end)
        self.pieces[DOWNLINK].prepare(begin, end)

    def direct_gain(self, begin: int, end: int) -> Floats:
        self._channel.check_direct_size()
        return self.pieces[DIRECT].get(begin, end)

    def positions_m(self, step: int) -> dict[str, tuple[float, float]]:
        return self._channel.places.named(self.motion.points_m(np.array([step], np.float64))[0])

    def pieces_db(self, classes: Classes, steps: int) -> Iterator[tuple[slice, Floats]]:
        """The first steps in dB, a piece at a time: which steps, and their gains."""
        shape = self.pieces[classes].shape
        for first in range(0, steps, shape[0]):
            self.write(classes, first, piece_db := np.empty(shape), from_db=np.copy)
            yield slice(first, first + shape[0]), piece_db[: steps - first]

    def write(self, classes: Classes, first: int, out: Floats, from_db: Conversion = linear) -> None:
        """The piece that begins at that step."""
        block_steps = self._block_steps[classes]
        rows = slice(first % block_steps, first % block_steps + len(out))
        cellular, pairs = (
            self._gains_of(links, first - rows.start, block_steps, rows, from_db) for links in classes
        )
        self._channel.by_flow(cellular, pairs, out)

    def _gains_of(self, links: Stream, first: int, steps: int, rows: slice, from_db: Conversion) -> Floats:
        """Eqs. 1 and 2 in these rows of a block: (T, A, B, N), or (A, B, N) for links that do not change."""
        step_m = self.motion.step_m
        if step_m == 0 or (step_m and links is Stream.RELAY_TO_ENB):
            return from_db(self._drop_db(links))
        fading = self._processes_of(links, steps).fading
        block = self._blocks.setdefault(links, Recent(1)).get(first, partial(self._block, links, steps))
        if not self._channel.fading_sign:
            levels = np.ones((rows.stop - rows.start, *self._drop_db(links).shape))
        elif isinstance(fading, Fading):
            levels = fading.power(first, rows)
        else:
            assert block.ends_wavelengths
            levels = fading.power(*(travelled[rows] for travelled in block.ends_wavelengths))
        # From |h|² to levels in place, and by a logarithm that is twice as quick as log10.
        np.log(levels, out=levels)
        levels *= -self._channel.fading_sign * _LEVELS_PER_DB * 10 / math.log(10)
        levels += block.loss_levels[rows]
        gains = at_levels(levels, from_db)
        if (is_at_start := block.is_at_start[rows]).any():
            gains[is_at_start] = np.broadcast_to(from_db(self._drop_db(links)), gains.shape)[is_at_start]
        return gains

    def _block(self, links: Stream, count: int, first: int) -> _Block:
        steps, ends_wavelengths = np.arange(first, first + count, dtype=np.float64), None
        travelled_m, is_at_start = self.motion.travelled_m(steps), steps == 0
        if self.motion.step_m is None:
            end_m, other_m = self._channel.ends(links, travelled_m)
            ends_wavelengths = end_m / self._wavelength_m, other_m / self._wavelength_m
            travelled_m = end_m + other_m
            is_at_start = travelled_m == 0
        normals = [
            each.after(travelled_m / distance_m) for each, distance_m in self._processes[links].normals
        ]
        loss_db = self._channel.loss_db(links, self.motion.points_m(steps), normals)
        to_nearest = 0.5  # since `at_levels` rounds down
        return _Block(_LEVELS_PER_DB * loss_db[..., None] + to_nearest, ends_wavelengths, is_at_start)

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


def at_levels(levels: Floats, from_db: Conversion) -> Floats:
    """The gains that lie so many levels below 0 dB, in whole levels; any shape. `levels` is used up.

    None is above 0 dB, since no passive link amplifies. It takes a table, since raising 10 to a power for
    each gain would cost as much as the rest of the channel.
    """
    whole = levels.astype(np.intp)
    count = max(_LEAST_LEVELS, 2 ** int(whole.max(initial=0)).bit_length())
    return _table(from_db, count).take(whole, mode="clip", out=levels)


@lru_cache(maxsize=4)
def _table(from_db: Conversion, count: int) -> Floats:
    return from_db(-np.arange(count) / _LEVELS_PER_DB)
