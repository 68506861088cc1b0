"""Where the nodes of a random cell stand. A position is a complex number, x + iy, in metres."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from agents.radio import Floats
from orchestrator.input.settings import LayoutSettings
from orchestrator.world.streams import Stream, generator

Points: TypeAlias = NDArray[np.complex128]

_RADIUS_STEPS = 512


@dataclass(frozen=True, eq=False)
class Places:
    """UEs are in the order of their relays. Those that move have their steps as a first axis."""

    relays_m: Points  # (L,)
    cellular_m: Points  # (C,)
    pair_tx_m: Points  # (D,)
    pair_rx_m: Points  # (D,)

    @property
    def enb_m(self) -> Points:
        return np.zeros(1, np.complex128)

    def named(self, names: Sequence[str]) -> dict[str, tuple[float, float]]:
        """Each node's x and y. The names are the eNB's, and then in the order of the fields."""
        points_m = np.concatenate(
            [self.enb_m, self.relays_m, self.cellular_m, self.pair_tx_m, self.pair_rx_m]
        )
        return {name: (at.real, at.imag) for name, at in zip(names, points_m.round(6).tolist(), strict=True)}


def place(layout: LayoutSettings, seed: int, drop: int) -> Places:
    relays_m = layout.relay_distance_m * direction(np.arange(layout.relays) / layout.relays)
    cellular_m = _cellular_offsets_m(layout, generator(seed, drop, Stream.CELLULAR_PLACES))
    tx_m, rx_m = _pair_offsets_m(layout, generator(seed, drop, Stream.PAIR_PLACES))
    pair_relays_m = relays_m.repeat(layout.d2d_per_relay)
    return Places(
        relays_m=relays_m,
        cellular_m=relays_m.repeat(layout.cellular_per_relay) + cellular_m,
        pair_tx_m=pair_relays_m + tx_m,
        pair_rx_m=pair_relays_m + rx_m,
    )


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
