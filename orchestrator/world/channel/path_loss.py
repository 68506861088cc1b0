"""The laws of path loss, each with its chance of line of sight and its shadowing. See docs/places.md.

Losses are in dB, and arrays have any shapes that broadcast.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy import log10 as lg

from agents.radio import Floats
from orchestrator.input.settings import PropagationSettings
from orchestrator.input.units import LIGHT_M_PER_S


@dataclass(frozen=True, eq=False)
class Paths:
    ground_m: Floats
    high_m: Floats  # the higher antenna
    low_m: Floats

    @cached_property
    def direct_m(self) -> Floats:
        return np.asarray(np.hypot(self.ground_m, self.high_m - self.low_m))


class Law(Protocol):
    def los_db(self, paths: Paths) -> Floats:
        """The loss in line of sight."""

    def nlos_db(self, paths: Paths) -> Floats:
        """The formula for no line of sight. The loss is the greater of the two."""

    def los_chance(self, paths: Paths) -> Floats: ...

    def shadowing_db(self, paths: Paths) -> tuple[Floats | float, float]:
        """The standard deviation with line of sight, and without."""

    @property
    def correlation_m(self) -> tuple[float, float] | None:
        """Of the shadowing, likewise. None leaves it to mobility.shadowing_distance_m."""


class Laws(NamedTuple):
    ue_relay: Law
    relay_enb: Law
    ue_ue: Law


@dataclass(frozen=True)
class LogDistance:
    """`intercept + slope · lg(km over the ground)`, always in line of sight: the paper's eqs. 1 and 2."""

    intercept_db: float
    slope_db: float
    sigma_db: float
    correlation_m = None

    def los_db(self, paths: Paths) -> Floats:
        return np.asarray(self.intercept_db + self.slope_db * lg(paths.ground_m / 1000))

    def nlos_db(self, paths: Paths) -> Floats:
        return self.los_db(paths)

    def los_chance(self, paths: Paths) -> Floats:
        return np.ones_like(paths.ground_m)

    def shadowing_db(self, paths: Paths) -> tuple[float, float]:
        return self.sigma_db, self.sigma_db


@dataclass(frozen=True)
class RelayAccess(LogDistance):
    """TR 36.814, between a relay and a UE."""

    intercept_db: float = 103.8
    slope_db: float = 20.9
    sigma_db: float = 10.0

    def nlos_db(self, paths: Paths) -> Floats:
        return np.asarray(145.4 + 37.5 * lg(paths.ground_m / 1000))

    def los_chance(self, paths: Paths) -> Floats:
        r = paths.ground_m
        return np.asarray(0.5 - np.minimum(0.5, 5 * np.exp(-156 / r)) + np.minimum(0.5, 5 * np.exp(-r / 30)))


@dataclass(frozen=True)
class RelayBackhaul(LogDistance):
    """TR 36.814, between a relay and the eNB."""

    intercept_db: float = 100.7
    slope_db: float = 23.5
    sigma_db: float = 6.0

    def nlos_db(self, paths: Paths) -> Floats:
        return np.asarray(125.2 + 36.3 * lg(paths.ground_m / 1000))

    def los_chance(self, paths: Paths) -> Floats:
        return _urban_los_chance(paths, 72)


@dataclass(frozen=True)
class Umi:
    """TR 38.901's urban micro cell in a street canyon."""

    ghz: float
    correlation_m = 10.0, 13.0

    def los_db(self, paths: Paths) -> Floats:
        return _urban_los_db(paths, self.ghz, 32.4, 21)

    def nlos_db(self, paths: Paths) -> Floats:
        return np.asarray(22.4 + 35.3 * lg(paths.direct_m) + 21.3 * lg(self.ghz) - 0.3 * (paths.low_m - 1.5))

    def los_chance(self, paths: Paths) -> Floats:
        return _urban_los_chance(paths, 36)

    def shadowing_db(self, paths: Paths) -> tuple[float, float]:
        return 4.0, 7.82


@dataclass(frozen=True)
class Uma:
    """TR 38.901's urban macro cell."""

    ghz: float
    correlation_m = 37.0, 50.0

    def los_db(self, paths: Paths) -> Floats:
        return _urban_los_db(paths, self.ghz, 28, 22)

    def nlos_db(self, paths: Paths) -> Floats:
        return np.asarray(13.54 + 39.08 * lg(paths.direct_m) + 20 * lg(self.ghz) - 0.6 * (paths.low_m - 1.5))

    def los_chance(self, paths: Paths) -> Floats:
        r, above_roofs = paths.ground_m, ((paths.low_m.clip(13, 23) - 13) / 10) ** 1.5
        raised = 1 + above_roofs * 1.25 * (r / 100) ** 3 * np.exp(-r / 150)
        return np.asarray(np.minimum(1, _urban_los_chance(paths, 63) * raised))

    def shadowing_db(self, paths: Paths) -> tuple[float, float]:
        return 4.0, 6.0


@dataclass(frozen=True)
class Rma:
    """TR 38.901's rural macro cell."""

    ghz: float
    building_m: float = 5.0
    street_m: float = 20.0
    correlation_m = 37.0, 120.0

    def los_db(self, paths: Paths) -> Floats:
        d, b = paths.direct_m, self._breakpoint_m(paths)
        return np.where(paths.ground_m <= b, self._near_db(d), self._near_db(b) + 40 * lg(d / b))

    def nlos_db(self, paths: Paths) -> Floats:
        h, hb = self.building_m, paths.high_m
        return np.asarray(
            161.04
            - 7.1 * lg(self.street_m)
            + 7.5 * lg(h)
            - (24.37 - 3.7 * (h / hb) ** 2) * lg(hb)
            + (43.42 - 3.1 * lg(hb)) * (lg(paths.direct_m) - 3)
            + 20 * lg(self.ghz)
            - (3.2 * lg(11.75 * paths.low_m) ** 2 - 4.97)
        )

    def los_chance(self, paths: Paths) -> Floats:
        return np.asarray(np.minimum(1, np.exp(-(paths.ground_m - 10) / 1000)))

    def shadowing_db(self, paths: Paths) -> tuple[Floats, float]:
        return np.where(paths.ground_m <= self._breakpoint_m(paths), 4.0, 6.0), 8.0

    def _breakpoint_m(self, paths: Paths) -> Floats:
        return 2 * np.pi * paths.high_m * paths.low_m / _wavelength_m(self.ghz)

    def _near_db(self, d: Floats) -> Floats:
        h = self.building_m
        clutter_db = min(0.03 * h**1.72, 10) * lg(d) - min(0.044 * h**1.72, 14.77) + 0.002 * lg(h) * d
        return np.asarray(20 * lg(40 * np.pi * d * self.ghz / 3) + clutter_db)


@dataclass(frozen=True)
class WinnerB1:
    """WINNER+ B1 as TR 36.843 has it between two UEs, whose antennas it puts at 1.5 m."""

    ghz: float
    correlation_m = None

    def los_db(self, paths: Paths) -> Floats:
        d, f, effective_m = paths.direct_m, self.ghz, 0.8
        near_db = 27 + 22.7 * lg(d) + 20 * lg(f)
        far_db = 7.56 + 40 * lg(d) - 34.6 * lg(effective_m) + 2.7 * lg(f)
        free_space_db = 20 * lg(4 * np.pi * d / _wavelength_m(f))
        is_near = paths.ground_m <= 4 * effective_m**2 / _wavelength_m(f)
        return np.asarray(np.maximum(np.where(is_near, near_db, far_db), free_space_db))

    def nlos_db(self, paths: Paths) -> Floats:
        f = self.ghz
        base_db, slope_db = (16.33, 26.16) if f < 1.5 else (14.78, 34.97) if f <= 2 else (18.38, 23)
        by_distance_db = (44.9 - 6.55 * lg(1.5)) * lg(paths.direct_m)
        return np.asarray(by_distance_db + 5.83 * lg(1.5) + base_db + slope_db * lg(f) - 5)

    def los_chance(self, paths: Paths) -> Floats:
        return _urban_los_chance(paths, 36)

    def shadowing_db(self, paths: Paths) -> tuple[float, float]:
        return 7.0, 7.0


def _wavelength_m(ghz: float) -> float:
    return LIGHT_M_PER_S / (ghz * 1e9)


def _urban_los_db(paths: Paths, ghz: float, intercept_db: float, slope_db: float) -> Floats:
    """Past the breakpoint b the slope is 40 dB. The last term, 9.5 in UMi and 9 in UMa, joins the two."""
    d, hb, hu = paths.direct_m, paths.high_m, paths.low_m
    b = 4 * np.maximum(hb - 1, 0.01) * np.maximum(hu - 1, 0.01) / _wavelength_m(ghz)
    far_db = 40 * lg(d) - (40 - slope_db) / 2 * lg(b**2 + (hb - hu) ** 2)
    return np.asarray(intercept_db + 20 * lg(ghz) + np.where(paths.ground_m <= b, slope_db * lg(d), far_db))


def _urban_los_chance(paths: Paths, decay_m: float) -> Floats:
    near = np.minimum(1, 18 / paths.ground_m)
    return np.asarray(near + (1 - near) * np.exp(-paths.ground_m / decay_m))


def laws_of(channel: PropagationSettings, carrier_hz: float) -> Laws:
    ghz = carrier_hz / 1e9
    if channel.model == "paper":
        parts = "intercept_db", "slope_db", "shadowing_db"
        return Laws(
            *(LogDistance(*(getattr(channel, f"{link}_{p}") for p in parts)) for link in Laws._fields)
        )
    if channel.model == "36.814":
        return Laws(RelayAccess(), RelayBackhaul(), WinnerB1(ghz))
    law: Law = Umi(ghz) if channel.model == "umi" else Uma(ghz) if channel.model == "uma" else Rma(ghz)
    return Laws(law, law, WinnerB1(ghz))


# Where each law holds. TR 38.901 has no link between two masts, so the eNB's is its widest range of masts.
CARRIER, UE, RELAY, ENB = "the carrier", "a UE's height", "a relay's height", "the eNB's height"
DISTANCE, UE_UE_CARRIER = "a link's length", "the carrier of links between UEs"
_OF_38_901 = {CARRIER: (0.5, 100), UE: (1.5, 22.5), ENB: (10, 150), DISTANCE: (10, 5000)}
_RANGES: dict[str, dict[str, tuple[float, float]]] = {
    "36.814": {CARRIER: (1.6, 2.4)},  # it is for 2 GHz, and 20% changes free space by 2 dB
    "umi": _OF_38_901 | {RELAY: (10, 10)},
    "uma": _OF_38_901 | {RELAY: (25, 25)},
    "rma": _OF_38_901 | {CARRIER: (0.5, 30), UE: (1, 10), RELAY: (10, 150)},
}
_OF_WINNER = {UE_UE_CARRIER: (0.45, 6.0)}


def out_of_range(model: str, found: dict[str, tuple[str, Floats]]) -> Iterator[str]:
    """A warning for each quantity that lies outside the model's range. `found` has its setting and values."""
    for quantity, (least, most) in (_RANGES[model] | _OF_WINNER).items():
        setting, values = found[quantity]
        if (outside := values[(values < least) | (values > most)]).size:
            unit = "GHz" if quantity in (CARRIER, UE_UE_CARRIER) else "m"
            worst = outside.max() if outside.max() > most else outside.min()
            valid = f"{least:g}" if least == most else f"{least:g} to {most:g}"
            yield (
                f'In channel.model = "{model}", {quantity} is valid at {valid} {unit}, and here it is '
                f"{worst:.4g} {unit} ({setting}). The formulas are used outside their range."
            )
