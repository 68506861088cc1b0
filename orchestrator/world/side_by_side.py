"""Several cells of one scenario as one `Cell`, so that one pass of the world plays them all. C cells.

Their flows follow each other along the axis of flows. Each cell has relays of its own, under the same
names, and hears no other. They share the clock and the scripted events.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from agents.radio import Floats
from orchestrator.world.cell import Cell, Series
from orchestrator.world.channel.moving import MovingChannel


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
        series=_joined([cell.series for cell in cells]),
        cell_count=len(cells),
    )


def _joined(series: Sequence[Series | None]) -> Series | None:
    if channels := [each for each in series if isinstance(each, MovingChannel)]:
        return channels[0].beside(channels[1:])
    return series[0] and _Repeated(series[0], len(series))


class _Repeated(Series):
    """A recording is the same in every cell."""

    def __init__(self, recorded: Series, count: int) -> None:
        self.step_ms, self._recorded, self._count = recorded.step_ms, recorded, count

    def relayed_gains(self, begin: int, end: int) -> tuple[Floats, Floats]:
        uplink_gain, downlink_gain = self._recorded.relayed_gains(begin, end)
        return np.tile(uplink_gain, (self._count, 1, 1)), np.tile(downlink_gain, (self._count, 1, 1))

    def direct_gain(self, begin: int, end: int) -> Floats:
        return _no_direct_gain()

    def positions_m(self, step: int) -> Mapping[str, tuple[float, float]] | None:
        return None


def _no_direct_gain() -> Floats:
    raise NotImplementedError("Cells side by side have no direct links.")
