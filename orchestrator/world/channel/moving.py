"""The gains of a random cell over time: the `Series` that begins with its drop. T steps, N RBs."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from agents.radio import Floats, Ints
from orchestrator.input.scenario.model import Scenario
from orchestrator.input.traces import Points
from orchestrator.input.units import LIGHT_M_PER_S, linear
from orchestrator.world.cell import UNASKED, GainsAt
from orchestrator.world.channel.fading import AtKnots, Fading, OwnPaceFading
from orchestrator.world.channel.levels import Block, Conversion, MovingGains
from orchestrator.world.channel.motion import Motion
from orchestrator.world.channel.random import DIRECT, DOWNLINK, UPLINK, Classes, RandomChannel
from orchestrator.world.channel.recent import Recent
from orchestrator.world.channel.shadowing import OwnPaceShadowing, Shadowing
from orchestrator.world.streams import Stream, generator

# A long block spreads the fixed costs, but over more wavelengths the fading takes too many knots.
_LONG_BLOCK_STEPS, _SHORT_BLOCK_STEPS, _LONG_BLOCK_WAVELENGTHS = 256, 64, 8
_MOST_BLOCK_GAINS = 2**19
_MOST_BLOCK_WAVES = 2**15  # links × steps, since each has its table of waves
_SHADOWING_STREAMS = Stream.LATER_SHADOWING, Stream.LATER_NLOS_SHADOWING
_KEPT_STEPS = 768  # a long round of the paper's cell


class MovingChannel:
    """Of one cell, or of several side by side. What is costly is worked out for fixed blocks of steps."""

    def __init__(self, scenario: Scenario, cells: Sequence[tuple[RandomChannel, Motion]]) -> None:
        self.step_ms, self.cells, self._scenario = scenario.time.step_ms, cells, scenario
        self._channel, self.motion = cells[0]
        wavelengths = (self.motion.step_m or 0) * scenario.radio.carrier_hz / LIGHT_M_PER_S
        is_slow = _LONG_BLOCK_STEPS * wavelengths <= _LONG_BLOCK_WAVELENGTHS
        self._most_block_steps = _LONG_BLOCK_STEPS if is_slow else _SHORT_BLOCK_STEPS

    def beside(self, others: Sequence["MovingChannel"]) -> "MovingChannel":
        return MovingChannel(self._scenario, [cell for each in (self, *others) for cell in each.cells])

    def relayed_gains(self, begin: int, end: int) -> tuple[Floats, Floats]:
        both = self._relayed.every(begin, end).reshape(end - begin, 2, *self._shape(UPLINK))
        return both[:, 0], both[:, 1]

    def gains_over(self, begin: int, end: int) -> GainsAt:
        return partial(self._gains_at, begin, end)

    def prepare(self, begin: int, end: int) -> None:
        if len(self.cells) == 1:  # many cells' coming steps would take much memory
            self._relayed.prepare(begin, end)

    def direct_gain(self, begin: int, end: int) -> Floats:
        self._channel.check_direct_size()
        return self._direct.every(begin, end).reshape(end - begin, *self._shape(DIRECT))

    def positions_m(self, step: int) -> dict[str, tuple[float, float]]:
        return self._channel.places.named(self.motion.points_m(np.array([step], np.float64))[0])

    def blocks_db(self, classes: Classes, steps: int) -> Iterator[tuple[slice, Floats]]:
        """The first steps in dB, a block at a time: which steps, and their gains."""
        table, length = self._table([classes], from_db=np.copy), self._block_steps(classes)
        for first in range(0, steps, length):
            end = min(steps, first + length)
            yield slice(first, end), table.every(first, end).reshape(end - first, *self._shape(classes))

    @cached_property
    def _relayed(self) -> MovingGains:
        return self._table([UPLINK, DOWNLINK])

    @cached_property
    def _direct(self) -> MovingGains:
        return self._table([DIRECT])

    def _gains_at(self, begin: int, end: int, uplinks: Ints, downlinks: Ints) -> tuple[Floats, Floats]:
        (flows, relays, rbs), steps = self._shape(UPLINK), end - begin
        behind = np.where(downlinks == UNASKED, UNASKED, downlinks + flows * relays * rbs)
        gains = self._relayed.at(begin, end, np.concatenate([uplinks, behind], axis=None))
        uplink_gain, downlink_gain = gains[:, : uplinks.size], gains[:, uplinks.size :]
        return uplink_gain.reshape(steps, *uplinks.shape), downlink_gain.reshape(steps, *downlinks.shape)

    def _shape(self, classes: Classes) -> tuple[int, int, int]:
        flows, others, rbs = self._channel.shape(classes)
        return len(self.cells) * flows, others, rbs

    def _block_steps(self, classes: Classes) -> int:
        flows, others, rbs = self._channel.shape(classes)
        fitting = min(_MOST_BLOCK_GAINS // rbs, _MOST_BLOCK_WAVES) // max(1, flows * others)
        return min(max(1, fitting), self._most_block_steps)

    def _table(self, arrays: Sequence[Classes], from_db: Conversion = linear) -> MovingGains:
        """Its rows are the links of these arrays of gains, one after another."""
        steps, classes, rows, count = self._block_steps(arrays[0]), [], [], 0
        courses = [_Course(motion, steps) for _, motion in self.cells]
        for array in arrays:
            for (channel, _), course in zip(self.cells, courses, strict=True):
                numbers = []
                for links in array:
                    classes.append(each := _LinkClass(self._scenario, channel, links, course))
                    numbers.append(count + np.arange(len(each.drop_db)).reshape(*each.shape, 1))
                    count += len(each.drop_db)
                rows.append(channel.by_flow(*numbers).ravel())
        kept_blocks = _KEPT_STEPS // self._most_block_steps if len(self.cells) == 1 else 2
        return MovingGains(
            classes, np.concatenate(rows), self._channel.fading_sign, steps, kept_blocks, from_db
        )


class _Course:
    """Where a cell's nodes go in a block, which all its classes of links ask in turn."""

    def __init__(self, motion: Motion, block_steps: int) -> None:
        self.motion, self.block_steps = motion, block_steps
        self._latest = Recent[tuple[Points, Floats]](1)

    def points_and_travelled_m(self, first: int) -> tuple[Points, Floats]:
        return self._latest.get(first, self._of_block)

    def _of_block(self, first: int) -> tuple[Points, Floats]:
        steps = np.arange(first, first + self.block_steps, dtype=np.float64)
        # With the steps next to each other in memory, numpy's inner loops are long.
        return np.asfortranarray(self.motion.points_m(steps)), self.motion.travelled_m(steps)


class _LinkClass:
    """A class's A × B links, and the processes that carry their draws on from the drop."""

    def __init__(self, scenario: Scenario, channel: RandomChannel, links: Stream, course: _Course) -> None:
        self._channel, self._links, self._course = channel, links, course
        self._wavelength_m, step_m = LIGHT_M_PER_S / scenario.radio.carrier_hz, course.motion.step_m
        self._shadowing_distance_m = scenario.mobility.shadowing_distance_m
        self._rng_of = partial(generator, channel.seed, channel.drop)
        drop_db = channel.drawn(links).gain_db
        self.shape, self.drop_db = drop_db.shape[:2], drop_db.reshape(-1, drop_db.shape[2])
        self.moves = bool(drop_db.size) and (
            step_m is None or (step_m > 0 and links is not Stream.RELAY_TO_ENB)
        )

    def block(self, first: int) -> Block:
        (points_m, travelled_m), steps = self._course.points_and_travelled_m(first), self._course.block_steps
        if isinstance(self._fading, Fading):
            fade, still_steps = partial(self._fading.at_knots, first), np.full(self.shape, int(first == 0))
        else:
            end_m, other_m = self._channel.ends(self._links, travelled_m)
            fade = partial(self._fading.at_knots, end_m / self._wavelength_m, other_m / self._wavelength_m)
            travelled_m = end_m + other_m
            still_steps = np.count_nonzero(travelled_m == 0, axis=0)
        fading = (
            fade()
            if self._channel.fading_sign
            else AtKnots(np.ones((self.drop_db.size, 1)), np.ones((steps, 1)))
        )
        normals = [process.after(travelled_m / distance_m) for process, distance_m in self._normals]
        loss_db = self._channel.loss_db(self._links, points_m, normals)
        return Block(loss_db.reshape(steps, -1).T, fading, still_steps.ravel())

    @cached_property
    def _fading(self) -> Fading | OwnPaceFading:
        start, rng_of = (
            self._channel.drawn(self._links).fading,
            partial(self._rng_of, Stream.LATER_FADING, self._links),
        )
        if step_m := self._course.motion.step_m:
            return Fading(start, step_m / self._wavelength_m, self._course.block_steps, rng_of)
        return OwnPaceFading(start, rng_of)

    @cached_property
    def _normals(self) -> list[tuple[Shadowing | OwnPaceShadowing, float]]:
        """Each with its correlation distance in m."""
        starts, links, at_one_pace = (
            self._channel.drawn(self._links).normals,
            self._links,
            bool(self._course.motion.step_m),
        )
        distances_m = self._channel.law(links).correlation_m or (self._shadowing_distance_m,) * 2
        carried: list[tuple[Shadowing | OwnPaceShadowing, float]] = []
        for start, stream, distance_m in zip(starts, _SHADOWING_STREAMS, distances_m, strict=False):
            own = partial(self._rng_of, stream, links)
            carried.append(
                (Shadowing(start, own) if at_one_pace else OwnPaceShadowing(start, own()), distance_m)
            )
        for start in starts[2:]:
            sight = OwnPaceShadowing(start, self._rng_of(Stream.LATER_LINE_OF_SIGHT, links), smooth=True)
            carried.append((sight, self._shadowing_distance_m))
        return carried
