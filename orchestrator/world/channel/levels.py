"""Eqs. 1 and 2 for links that move, worked out only for the gains that are asked for. N RBs, T steps.

Scoring a step takes few of its gains: those of the grants, and of whoever hears them. So a block of steps is
kept as its links' losses and their fading at a few knots, and a gain is made from those on demand. It is then
rounded to a *level*, 0.001 dB. That hides the last bits of its sums, which may depend on what else is asked
for, from all but about one gain in 10¹⁰.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from agents.radio import Bools, Floats, Ints
from orchestrator.input.units import linear
from orchestrator.world.cell import UNASKED
from orchestrator.world.channel.fading import AtKnots, power_between
from orchestrator.world.channel.recent import Recent

Conversion: TypeAlias = Callable[[Floats], Floats]

_LEVELS_PER_DB = 1000
_LEAST_LEVELS = 2**18  # down to −262 dB, which is enough for any usual cell


class Block(NamedTuple):
    """K links over the T steps of a block."""

    loss_db: Floats  # (K, T) path loss and shadowing
    fading: AtKnots
    still_steps: Ints  # (K,) in so many of its first steps it has not moved yet, and has the drop's own gains


class LinkClass(Protocol):
    @property
    def drop_db(self) -> Floats:
        """(K, N)."""

    @property
    def moves(self) -> bool: ...

    def block(self, first: int) -> Block: ...


class MovingGains:
    """A table of gains with a row for each of `links`, which index the links of all the classes in a row."""

    def __init__(
        self,
        classes: Sequence[LinkClass],
        links: Ints,
        fading_sign: int,
        block_steps: int,
        kept_blocks: int,
        from_db: Conversion = linear,
    ) -> None:
        self._moving, self._from_db = [each for each in classes if each.moves], from_db
        self._levels_per_nat = -fading_sign * _LEVELS_PER_DB * 10 / math.log(10)
        self._block_steps, self._kept_blocks = block_steps, kept_blocks
        self._blocks = Recent[Block](kept_blocks)
        self._drop = from_db(np.concatenate([each.drop_db for each in classes])[links])
        moves = np.concatenate([np.full(len(each.drop_db), each.moves) for each in classes])
        # For each row, whether it moves, and which of the moving links it then is.
        self._moves, self._link = moves[links], (moves.cumsum() - 1)[links]
        self._moving_count = int(np.count_nonzero(moves))

    def every(self, begin: int, end: int) -> Floats:
        """(T, rows, N)."""
        gains, rows = self._drop[None].repeat(end - begin, axis=0), self._moves.nonzero()[0]
        for steps, block, within in self._parts(begin, end):
            power = power_between(block.fading, within).reshape(steps.stop - steps.start, -1, gains.shape[2])
            moved = self._gains(power, block.loss_db.T[within, :, None]).take(self._link[rows], axis=1)
            if (is_still := _still(block, within)) is not None:
                moved = np.where(is_still[:, self._link[rows], None], self._drop[rows], moved)
            gains[steps, rows] = moved
        return gains

    def at(self, begin: int, end: int, places: Ints) -> Floats:
        """(T, P), at (P,) places of the flattened table, some of which may be UNASKED."""
        gains, (rows, rbs) = np.empty((end - begin, len(places))), np.divmod(places, self._drop.shape[1])
        gains[:] = self._drop.take(places)
        (moving,) = (self._moves.take(rows) & (places != UNASKED)).nonzero()
        links = self._link.take(rows.take(moving))
        for steps, block, within in self._parts(begin, end):
            power = power_between(block.fading, within, links * self._drop.shape[1] + rbs.take(moving))
            loss_db = block.loss_db.take(
                links * self._block_steps + np.arange(within.start, within.stop)[:, None]
            )
            moved = self._gains(power, loss_db)
            if (is_still := _still(block, within)) is not None:
                moved = np.where(is_still[:, links], gains[steps, moving], moved)
            gains[steps, moving] = moved
        return gains

    def prepare(self, begin: int, end: int) -> None:
        """The blocks of these steps, or as many of them as are kept."""
        for first in self._firsts(begin, end)[: self._kept_blocks]:
            self._blocks.get(first, self._block)

    def _gains(self, power: Floats, loss_db: Floats) -> Floats:
        """In place of |h|², and by a logarithm that is twice as quick as log10."""
        levels = np.log(power, out=power)
        levels *= self._levels_per_nat
        levels += _LEVELS_PER_DB * loss_db + 0.5
        return at_levels(levels, self._from_db)

    def _parts(self, begin: int, end: int) -> Iterator[tuple[slice, Block, slice]]:
        """For each block with some of these steps: where those are among them, and where in the block."""
        for first in self._firsts(begin, end):
            start, stop = max(begin, first), min(end, first + self._block_steps)
            block = self._blocks.get(first, self._block)
            yield slice(start - begin, stop - begin), block, slice(start - first, stop - first)

    def _firsts(self, begin: int, end: int) -> range:
        has_any = self._moving and begin < end
        return range(begin - begin % self._block_steps, end if has_any else 0, self._block_steps)

    def _block(self, first: int) -> Block:
        """Classes that move at one pace have the same knots. Each is copied while it is in the cache."""
        count, rbs, whole, begin = self._moving_count, self._drop.shape[1], None, 0
        for each in self._moving:
            loss_db, (power, weights), still_steps = each.block(first)
            if whole is None:
                fading = AtKnots(np.empty((count * rbs, power.shape[1])), weights)
                whole = Block(np.empty((count, self._block_steps)), fading, np.empty(count, np.int64))
            end = begin + len(still_steps)
            whole.loss_db[begin:end], whole.still_steps[begin:end] = loss_db, still_steps
            whole.fading.power[begin * rbs : end * rbs], begin = power, end
        assert whole is not None
        return whole


def _still(block: Block, steps: slice) -> Bools | None:
    """(T, K) whether a link has not moved yet. None if all have."""
    if np.maximum.reduce(block.still_steps) <= steps.start:
        return None
    return np.arange(steps.start, steps.stop)[:, None] < block.still_steps


def at_levels(levels: Floats, from_db: Conversion) -> Floats:
    """The gains that lie so many whole levels below 0 dB, in place of those; any shape.

    None is above 0 dB, since no passive link amplifies. It takes a table, since raising 10 to a power for
    each gain would cost as much as the rest of the channel.
    """
    whole = levels.astype(np.intp)
    count = max(_LEAST_LEVELS, 2 ** int(np.maximum.reduce(whole, axis=None, initial=0)).bit_length())
    return _table(from_db, count).take(whole, mode="clip", out=levels)


@lru_cache(maxsize=4)
def _table(from_db: Conversion, count: int) -> Floats:
    return from_db(-np.arange(count) / _LEVELS_PER_DB)
