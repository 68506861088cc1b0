"""The true gains among the nodes that are started, and what agents measure of them. F flows, L relays."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from agents.radio import Bools, Floats, Ints
from agents.radio.quantise import pack_gains, unpack_gains
from orchestrator.input.units import linear
from orchestrator.world.cell import Cell, Gains, gains_at
from orchestrator.world.channel.recent import Recent
from orchestrator.world.reception import Listeners, Reception
from orchestrator.world.scoring import Victims
from orchestrator.world.streams import Stream, generator

_ByStep = TypeVar("_ByStep")
_ERRORS_AT_ONCE = 2**14


class Stretch:
    """A cell's true gains in some steps, of which only those that are asked for are computed."""

    def __init__(self, cell: Cell, begin: int, end: int, usable: Cell | None = None) -> None:
        """`usable` has a gain of 0 for each link that is dead, and of 1 for the others."""
        self.cell, self.begin, self.end, self._usable = cell, begin, end, usable
        self._worked_out: dict[Callable[[Gains], Any], Any] = {}
        if cell.series and end > 1:
            self._gains_at = cell.series.gains_over(begin, end)
        else:
            self._gains_at = partial(gains_at, *_relayed_gains_over(cell, begin, end))
        self.direct_gain = _Once(partial(_direct_gain_over, cell, begin, end, usable))

    def gains_at(self, uplinks: Ints, downlinks: Ints) -> tuple[Floats, Floats]:
        uplink_gain, downlink_gain = self._gains_at(uplinks, downlinks)
        if self._usable is None:
            return uplink_gain, downlink_gain
        up, down = self._usable.gains_at(uplinks, downlinks)
        return uplink_gain * up, downlink_gain * down

    def worked_out(self, work: Callable[[Gains], _ByStep]) -> _ByStep:
        """What that makes of all these steps. It is kept."""
        if work not in self._worked_out:
            self._worked_out[work] = work(self)
        by_step: _ByStep = self._worked_out[work]
        return by_step


class Steps(NamedTuple):
    """The part of a stretch that is scored at once. A round's start cuts each hold into two such."""

    stretch: Stretch
    begin: int
    end: int

    def reception(self, listeners: Listeners) -> Reception:
        whole, own = self.stretch.worked_out(listeners.reception), self._within()
        return Reception(whole.noise_w, whole.gain[own], whole.heard_w[own], whole.senders)

    def passed_caps(self, victims: Victims) -> Bools:
        return self.stretch.worked_out(victims.passed_caps)[self._within()]

    def _within(self) -> slice:
        return slice(self.begin - self.stretch.begin, self.end - self.stretch.begin)


def usable_links(cell: Cell, stopped: frozenset[str]) -> Cell:
    """The cell with a gain of 0 for each link of a stopped node, and of 1 for the others."""
    ue_on = np.array([flow.id not in stopped for flow in cell.flows])
    relay_on = np.array([[relay not in stopped] for relay in cell.relays]) * np.ones(
        cell.radio.resource_blocks
    )
    receiver_on = ue_on | ~cell.is_d2d  # the eNB stays
    direct = partial(_usable_direct_links, ue_on, cell.is_d2d)
    return cell.with_gains(ue_on[:, None, None] * relay_on, receiver_on[:, None, None] * relay_on, direct)


def over_steps(cell: Cell, begin: int, end: int, stopped: frozenset[str]) -> Cell:
    """The cell with a leading axis of steps on its gains. A stopped node's links are dead."""
    uplink_gain, downlink_gain = _relayed_gains_over(cell, begin, end)
    if usable := usable_links(cell, stopped) if stopped else None:
        uplink_gain, downlink_gain = uplink_gain * usable.uplink_gain, downlink_gain * usable.downlink_gain
    return cell.with_gains(
        uplink_gain, downlink_gain, _Once(partial(_direct_gain_over, cell, begin, end, usable))
    )


def at_step(cell: Cell, step: int, stopped: frozenset[str] = frozenset()) -> Cell:
    """The cell as it is in one step, and with no other step's gains."""
    steps = over_steps(cell, step, step + 1, stopped)
    return cell.with_gains(steps.uplink_gain[0], steps.downlink_gain[0], partial(_first_direct_gain, steps))


class CsiError:
    """A normal error in dB, drawn anew for each link, RB and round. Gains to the eNB are exact.

    There is a seed for each cell side by side. A small cell's next few rounds are drawn at once.
    """

    def __init__(self, cell: Cell, error_db: float, seeds: Sequence[int], drop: int, rounds: int) -> None:
        """There will be no more than so many rounds."""
        self._error_db, self._seeds, self._drop, self._pairs = error_db, seeds, drop, cell.pairs[0]
        self._shape = cell.by_cell(cell.uplink_gain).shape[1:]
        self._rounds_at_once = min(rounds, max(1, _ERRORS_AT_ONCE // cell.uplink_gain.size))
        self._latest = Recent[tuple[Floats, Floats]](1)

    def measured(self, cell: Cell, round_number: int) -> Cell:
        if not self._error_db:
            return cell
        later = round_number % self._rounds_at_once
        up, down = self._latest.get(round_number - later, self._factors)
        downlink_gain = cell.downlink_gain.copy()
        downlink_gain[cell.pairs] *= down[later]
        direct_gain = partial(
            _measured_direct_gain, cell, self._error_db, self._seeds[0], self._drop, round_number
        )
        return cell.with_gains(cell.uplink_gain * up[later], downlink_gain, _Once(direct_gain))

    def _factors(self, first: int) -> tuple[Floats, Floats]:
        """In R rounds: on the uplinks, (R, C·F, L, N), and on the pairs' downlinks, (R, C, D, L, N)."""
        normals = np.empty((self._rounds_at_once, len(self._seeds), 2, *self._shape))
        for round_number, by_cell in enumerate(normals, first):
            for seed, own in zip(self._seeds, by_cell, strict=True):
                generator(seed, self._drop, Stream.CSI_ERROR, round_number).standard_normal(out=own)
        up, down = (
            linear(self._error_db * each) for each in (normals[:, :, 0], normals[:, :, 1, self._pairs])
        )
        return up.reshape(len(up), -1, *self._shape[1:]), down


def as_reported(cell: Cell, bits: int | None) -> Cell:
    """What the UEs' usual reports make of the gains in so many bits each.

    A flow's own hops are rounded down and its other links up, so that floors and caps still hold. The
    relays measure their gains to the eNB themselves.
    """
    if bits is None:
        return cell

    def rounded(gain: Floats, upward: Bools) -> Floats:
        packed = pack_gains(gain.reshape(-1, gain.shape[-1]).tolist(), bits, upward.ravel().tolist())
        return unpack_gains(packed, bits, gain.shape[-1]).reshape(gain.shape)

    pairs, downlink_gain = cell.is_d2d, cell.downlink_gain.copy()
    downlink_gain[pairs] = rounded(downlink_gain[pairs], cell.foreign[pairs])
    return cell.with_gains(rounded(cell.uplink_gain, cell.foreign), downlink_gain, cell.direct_gain)


class _Once:
    """Gains that are computed when first asked for. Unlike `functools.cache`, this can be pickled."""

    def __init__(self, compute: Callable[[], Floats]) -> None:
        self._compute = compute
        self._gain: Floats | None = None

    def __call__(self) -> Floats:
        if self._gain is None:
            self._gain = self._compute()
        return self._gain


def _relayed_gains_over(cell: Cell, begin: int, end: int) -> tuple[Floats, Floats]:
    if cell.series and end > 1:  # step 0 is the cell's own, and the first round need not wait for more
        return cell.series.relayed_gains(begin, end)
    still = end - begin, *cell.uplink_gain.shape
    return np.broadcast_to(cell.uplink_gain, still), np.broadcast_to(cell.downlink_gain, still)


def _direct_gain_over(cell: Cell, begin: int, end: int, usable: Cell | None) -> Floats:
    series = cell.series
    gain = series.direct_gain(begin, end) if series else cell.direct_gain()[None].repeat(end - begin, 0)
    return gain if usable is None else gain * usable.direct_gain()


def _usable_direct_links(ue_on: Bools, is_d2d: Bools) -> Floats:
    return np.outer(ue_on, ue_on[is_d2d])[..., None].astype(np.float64)


def _first_direct_gain(steps: Cell) -> Floats:
    gain: Floats = steps.direct_gain()[0]
    return gain


def _measured_direct_gain(cell: Cell, error_db: float, seed: int, drop: int, round_number: int) -> Floats:
    gain, rng = cell.direct_gain(), generator(seed, drop, Stream.DIRECT_CSI_ERROR, round_number)
    return gain * linear(error_db * rng.standard_normal(gain.shape))
