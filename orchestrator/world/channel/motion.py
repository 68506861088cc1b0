"""How the K nodes of a random cell move, over T steps. A step may be a fraction."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from agents.radio import Floats
from orchestrator.input.settings import LayoutSettings
from orchestrator.input.traces import Points, Track
from orchestrator.world.channel.places import Places, direction
from orchestrator.world.streams import Stream, generator

_SHORTEST_LINE_M = 1e-9  # a pair as wide as its ring has no room, and the length divides


class Motion(Protocol):
    @property
    def step_m(self) -> float | None:
        """How far every link with a UE fades in a step. None if each goes by its own ends."""

    def points_m(self, steps: Floats) -> Points:
        """(T, K)."""

    def travelled_m(self, steps: Floats) -> Floats:
        """Since the start: (T,) for every link with a UE, or without a `step_m`, (T, K) for each node."""


class ToAndFro:
    """UEs go at one speed on a straight line, within the ring around their relay."""

    def __init__(self, layout: LayoutSettings, start: Places, step_m: float, seed: int, drop: int) -> None:
        self.step_m, self._start = step_m, start
        _, relays_m, cellular_m, tx_m, rx_m = (start.points_m[group] for group in start.groups)
        self._cellular = _lines(
            np.stack([cellular_m]) - relays_m.repeat(layout.cellular_per_relay),
            layout.least_distance_m,
            layout.coverage_radius_m,
            generator(seed, drop, Stream.CELLULAR_HEADINGS),
        )
        self._pairs = _lines(
            np.stack([tx_m, rx_m]) - relays_m.repeat(layout.d2d_per_relay),
            layout.least_distance_m,
            layout.d2d_radius_m,
            generator(seed, drop, Stream.PAIR_HEADINGS),
        )

    def points_m(self, steps: Floats) -> Points:
        travelled_m = self.travelled_m(steps)
        masts_m, pairs_m = (
            np.zeros((len(steps), self._start.groups.relays.stop)),
            self._pairs.shift_m(travelled_m),
        )
        shift_m: Points = np.hstack([masts_m, self._cellular.shift_m(travelled_m), pairs_m, pairs_m])
        return self._start.points_m + shift_m

    def travelled_m(self, steps: Floats) -> Floats:
        return steps * self.step_m


@dataclass(frozen=True, eq=False)
class OnTheSpot:
    """As in a 3GPP drop: the speed sets how fast the links fade, and all else stays."""

    start: Places
    step_m: float

    def points_m(self, steps: Floats) -> Points:
        return np.broadcast_to(self.start.points_m, (len(steps), len(self.start.names)))

    def travelled_m(self, steps: Floats) -> Floats:
        return np.zeros(len(steps))


@dataclass(frozen=True, eq=False)
class AlongTracks:
    tracks: Sequence[Track]
    step_s: float
    step_m = None

    def points_m(self, steps: Floats) -> Points:
        return np.stack([track.at_m(steps * self.step_s) for track in self.tracks], axis=1)

    def travelled_m(self, steps: Floats) -> Floats:
        return np.stack([track.travelled_m(steps * self.step_s) for track in self.tracks], axis=1)


@dataclass(frozen=True, eq=False)
class _Lines:
    """U lines. Each reaches `ahead_m` from its start along its heading, and `behind_m` against it."""

    heading: Points
    ahead_m: Floats
    behind_m: Floats

    def shift_m(self, travelled_m: Floats) -> Points:
        """From the start, (..., U), after travelling (...) metres."""
        length_m = np.maximum(self.ahead_m + self.behind_m, _SHORTEST_LINE_M)
        lap_m = travelled_m[..., None] % (2 * length_m)
        # Out to the edge ahead, back to the edge behind, and out to the start again.
        along_m = np.maximum(np.minimum(lap_m, 2 * self.ahead_m - lap_m), lap_m - 2 * length_m)
        shift_m: Points = along_m * self.heading
        return shift_m


def _lines(offsets_m: Points, inner_m: float, outer_m: float, rng: np.random.Generator) -> _Lines:
    """For (E, U) offsets from the relay. The E ends move together, and turn when one meets an edge."""
    heading = direction(np.asarray(rng.random(offsets_m.shape[1])))
    ahead_m, behind_m = (
        _room_m(offsets_m / way, inner_m, outer_m).min(axis=0) for way in (heading, -heading)
    )
    return _Lines(heading, ahead_m, behind_m)


def _room_m(offsets_m: Points, inner_m: float, outer_m: float) -> Floats:
    """How far each point of a ring around 0 can go toward +x before it meets an edge."""
    x_m, y_m = offsets_m.real, offsets_m.imag

    def half_chord_m(radius_m: float) -> Floats:
        return np.sqrt(np.maximum(radius_m**2 - y_m**2, 0))

    meets_inner = (x_m < 0) & (abs(y_m) < inner_m)
    room_m: Floats = np.maximum(np.where(meets_inner, -half_chord_m(inner_m), half_chord_m(outer_m)) - x_m, 0)
    return room_m
