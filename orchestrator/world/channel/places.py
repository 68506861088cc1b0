"""Where the K nodes of a random cell stand. A place is a complex number, x + iy, in metres."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agents.radio import Floats
from orchestrator.input.settings import LayoutSettings
from orchestrator.input.traces import Points
from orchestrator.world.streams import Stream, generator

_RADIUS_STEPS = 512


class Groups(NamedTuple):
    """Where each kind of node is among the K. UEs are in the order of their flows."""

    enb: slice
    relays: slice
    cellular: slice
    pair_tx: slice
    pair_rx: slice


def groups_of(relays: int, cellular: int, pairs: int) -> Groups:
    ends = np.cumsum([0, 1, relays, cellular, pairs, pairs]).tolist()
    return Groups(*map(slice, ends, ends[1:]))


@dataclass(frozen=True, eq=False)
class Places:
    """At the start."""

    names: list[str]
    groups: Groups
    points_m: Points  # (K,)
    height_m: Floats  # (K,)

    def named(self, points_m: Points) -> dict[str, tuple[float, float]]:
        """Each node's x and y, from (K,)."""
        return {
            name: (at.real, at.imag) for name, at in zip(self.names, points_m.round(6).tolist(), strict=True)
        }


def laid_out_m(layout: LayoutSettings, seed: int, drop: int) -> Points:
    """(K,), in the order of `Groups`."""
    enb_and_relays_m = masts_m(layout)
    relays_m = enb_and_relays_m[1:]
    cellular_m = _cellular_offsets_m(layout, generator(seed, drop, Stream.CELLULAR_PLACES))
    pair_m = _pair_offsets_m(layout, generator(seed, drop, Stream.PAIR_PLACES))
    return np.concatenate(
        [
            enb_and_relays_m,
            relays_m.repeat(layout.cellular_per_relay) + cellular_m,
            *(relays_m.repeat(layout.d2d_per_relay) + end_m for end_m in pair_m),
        ]
    )


def masts_m(layout: LayoutSettings) -> Points:
    """The eNB, at the origin, and then the relays."""
    count = layout.relays
    relays = direction(np.arange(count) / count) if layout.shape == "ring" else _hexagon(count)
    return np.concatenate([[0j], layout.relay_distance_m * relays])


def _hexagon(count: int) -> Points:
    """Points of the unit grid, ring by ring around 0. With 7, 19, 37 and so on, the last takes the centre."""
    points: list[complex] = []
    corners, ring = direction(np.arange(7) / 6), 0
    while len(points) < count:
        if points and len(points) == count - 1:
            return np.array([*points, 0j])
        ring += 1
        # From the middle of its sides outward, so that a ring that is not full has the nearest points.
        for along in sorted(range(ring), key=lambda along: abs(along - ring / 2)):
            points += [corners[side] * (ring - along) + corners[side + 1] * along for side in range(6)]
    return np.array(points[:count])


def direction(turns: Floats) -> Points:
    return np.asarray(np.exp(2j * np.pi * turns), dtype=np.complex128)


def _cellular_offsets_m(layout: LayoutSettings, rng: np.random.Generator) -> Points:
    """Uniform over the ring around the relay."""
    area, turns = rng.random((2, layout.relays * layout.cellular_per_relay))
    inner, outer = layout.least_distance_m**2, layout.coverage_radius_m**2
    offsets_m: Points = np.sqrt(inner + area * (outer - inner)) * direction(turns)
    return offsets_m


def _pair_offsets_m(layout: LayoutSettings, rng: np.random.Generator) -> tuple[Points, Points]:
    """Uniform over all pairs that are the given distance apart with both ends in the ring.

    A transmitter at radius r has an arc of bearings that put its receiver in the ring, so r has a
    density of r times that arc. Inverting its distribution needs no rejection, and so never stalls.
    """
    share, turns, along, side = rng.random((4, layout.relays * layout.d2d_per_relay))
    inner_m, outer_m, apart_m = layout.least_distance_m, layout.d2d_radius_m, layout.d2d_distance_m

    def bearing(tx_radius_m: Floats, rx_radius_m: float) -> Floats:
        cosine = (rx_radius_m**2 - tx_radius_m**2 - apart_m**2) / (2 * tx_radius_m * apart_m)
        return np.arccos(np.clip(cosine, -1, 1))

    edges_m = np.linspace(max(inner_m, apart_m - outer_m), outer_m, _RADIUS_STEPS + 1)
    middles_m = (edges_m[1:] + edges_m[:-1]) / 2
    # At the very limit every arc is empty, and the constant leaves the one radius that fits.
    density = middles_m * (bearing(middles_m, inner_m) - bearing(middles_m, outer_m)) + 1e-30
    cumulative = np.concatenate([[0.0], density.cumsum()])
    radius_m = np.interp(share * cumulative[-1], cumulative, edges_m)
    angle = along * bearing(radius_m, inner_m) + (1 - along) * bearing(radius_m, outer_m)
    to_rx_m = apart_m * np.exp(1j * np.where(side < 0.5, angle, -angle))
    return radius_m * direction(turns), (radius_m + to_rx_m) * direction(turns)
