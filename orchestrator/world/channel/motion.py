"""How the UEs of a random cell move: to and fro on a straight line, within the ring around their relay."""

from dataclasses import dataclass

import numpy as np

from agents.radio import Floats
from orchestrator.input.settings import LayoutSettings
from orchestrator.world.channel.places import Places, Points, direction
from orchestrator.world.streams import Stream, generator

_SHORTEST_TRACK_M = 1e-9  # a pair as wide as its ring has no room, and the length divides


@dataclass(frozen=True, eq=False)
class _Tracks:
    """U lines. Each reaches `ahead_m` from its start along its heading, and `behind_m` against it."""

    heading: Points
    ahead_m: Floats
    behind_m: Floats

    def shift_m(self, travelled_m: Floats) -> Points:
        """From the start, (..., U), after travelling (...) metres."""
        length_m = np.maximum(self.ahead_m + self.behind_m, _SHORTEST_TRACK_M)
        lap_m = travelled_m[..., None] % (2 * length_m)
        # Out to the edge ahead, back to the edge behind, and out to the start again.
        along_m = np.maximum(np.minimum(lap_m, 2 * self.ahead_m - lap_m), lap_m - 2 * length_m)
        shift_m: Points = along_m * self.heading
        return shift_m


class Motion:
    def __init__(self, layout: LayoutSettings, start: Places, seed: int, drop: int) -> None:
        self._start = start
        self._cellular = _tracks(
            np.stack([start.cellular_m]) - start.relays_m.repeat(layout.cellular_per_relay),
            layout.least_distance_m,
            layout.coverage_radius_m,
            generator(seed, drop, Stream.CELLULAR_HEADINGS),
        )
        self._pairs = _tracks(
            np.stack([start.pair_tx_m, start.pair_rx_m]) - start.relays_m.repeat(layout.d2d_per_relay),
            layout.least_distance_m,
            layout.d2d_radius_m,
            generator(seed, drop, Stream.PAIR_HEADINGS),
        )

    def places(self, travelled_m: Floats) -> Places:
        """Where the nodes are when every UE has gone that far: one distance, or one for each step."""
        start, pair_shift_m = self._start, self._pairs.shift_m(travelled_m)
        return Places(
            relays_m=start.relays_m,
            cellular_m=start.cellular_m + self._cellular.shift_m(travelled_m),
            pair_tx_m=start.pair_tx_m + pair_shift_m,
            pair_rx_m=start.pair_rx_m + pair_shift_m,
        )


def _tracks(offsets_m: Points, inner_m: float, outer_m: float, rng: np.random.Generator) -> _Tracks:
    """For (E, U) offsets from the relay. The E ends move together, and turn when one meets an edge."""
    heading = direction(np.asarray(rng.random(offsets_m.shape[1])))
    ahead_m, behind_m = (
        _room_m(offsets_m / way, inner_m, outer_m).min(axis=0) for way in (heading, -heading)
    )
    return _Tracks(heading, ahead_m, behind_m)


def _room_m(offsets_m: Points, inner_m: float, outer_m: float) -> Floats:
    """How far each point of a ring around 0 can go toward +x before it meets an edge."""
    x_m, y_m = offsets_m.real, offsets_m.imag

    def half_chord_m(radius_m: float) -> Floats:
        return np.sqrt(np.maximum(radius_m**2 - y_m**2, 0))

    meets_inner = (x_m < 0) & (abs(y_m) < inner_m)
    room_m: Floats = np.maximum(np.where(meets_inner, -half_chord_m(inner_m), half_chord_m(outer_m)) - x_m, 0)
    return room_m
