"""Gains over time that are computed a piece at a time, and kept for a while."""

from collections.abc import Callable

import numpy as np

from agents.radio import Floats
from orchestrator.world.channel.recent import Recent


class Pieces:
    """The pieces are fixed, so that a step has the same bits however it is asked for."""

    def __init__(self, shape: tuple[int, ...], write: Callable[[int, Floats], None], kept: int) -> None:
        """A piece has that `shape`, with steps first. `write(first, out)` computes one into `out`."""
        self.shape, self._write, self._kept = shape, write, kept
        self._recent = Recent[Floats](kept)

    def get(self, begin: int, end: int) -> Floats:
        parts = [
            self._recent.get(first, self._piece)[max(0, begin - first) : end - first]
            for first in self._firsts(begin, end)
        ]
        return parts[0] if len(parts) == 1 else np.concatenate([np.empty((0, *self.shape[1:])), *parts])

    def prepare(self, begin: int, end: int) -> None:
        """As many of these steps as can be kept."""
        for first in self._firsts(begin, end)[: self._kept]:
            self._recent.get(first, self._piece)

    def _firsts(self, begin: int, end: int) -> range:
        return range(begin - begin % self.shape[0], end, self.shape[0])

    def _piece(self, first: int) -> Floats:
        piece = np.empty(self.shape)
        self._write(first, piece)
        piece.flags.writeable = False
        return piece
