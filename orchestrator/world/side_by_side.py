"""Several cells of one scenario as one `Cell`, so that one pass of the world plays them all. C cells.

Their flows follow each other along the axis of flows. Each cell has relays of its own, under the same
names, and hears no other. They share the clock and the scripted events.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from agents.radio import Floats
from orchestrator.world.cell import Cell, Series
from orchestrator.world.channel.moving import MovingChannel
from orchestrator.world.channel.pieces import Pieces
from orchestrator.world.channel.random import DOWNLINK, UPLINK, Classes

_KEPT_PIECES = 2


def side_by_side(cells: Sequence[Cell]) -> Cell:
    """They have no direct links then, and no places."""
    first = cells[0]
    if len(cells) == 1:
        return first
    return replace(
        first,
        flows=tuple(chain.from_iterable(cell.flows for cell in cells)),
        uplink_gain=np.concatenate([cell.uplink_gain for cell in cells]),
        downlink_gain=np.concatenate([cell.downlink_gain for cell in cells]),
        direct_gain=_no_direct_gain,
        positions_m=None,
        series=_Joined([cell.series for cell in cells if cell.series]) if first.series else None,
        cell_count=len(cells),
    )


class _Joined:
    """The cells' `Series`. Moving channels write their pieces straight into the joined ones."""

    def __init__(self, series: Sequence[Series]) -> None:
        self.step_ms, self._series = series[0].step_ms, series
        self._pieces = []
        if channels := [each for each in series if isinstance(each, MovingChannel)]:
            for classes in (UPLINK, DOWNLINK):
                steps, flows, *rest = channels[0].pieces[classes].shape
                shape = steps, len(channels) * flows, *rest
                self._pieces.append(Pieces(shape, partial(_write, channels, classes), _KEPT_PIECES))

    def relayed_gains(self, begin: int, end: int) -> tuple[Floats, Floats]:
        if self._pieces:
            return self._pieces[0].get(begin, end), self._pieces[1].get(begin, end)
        uplinks, downlinks = zip(*(each.relayed_gains(begin, end) for each in self._series), strict=True)
        return np.concatenate(uplinks, axis=1), np.concatenate(downlinks, axis=1)

    def prepare(self, begin: int, end: int) -> None:
        """Nobody decides meanwhile, and so many cells' coming steps would take much memory."""

    def direct_gain(self, begin: int, end: int) -> Floats:
        return _no_direct_gain()

    def positions_m(self, step: int) -> Mapping[str, tuple[float, float]] | None:
        return None


def _write(channels: Sequence[MovingChannel], classes: Classes, first: int, out: Floats) -> None:
    for channel, part in zip(channels, np.split(out, len(channels), axis=1), strict=True):
        channel.write(classes, first, part)


def _no_direct_gain() -> Floats:
    raise NotImplementedError("Cells side by side have no direct links.")
