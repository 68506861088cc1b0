"""The gains of a random cell: path loss, shadowing and fading (eqs. 1 and 2).

A class of links goes by the name of its stream. It joins A nodes to B others.
"""

from dataclasses import dataclass

import numpy as np

from agents.radio import Bools, Floats
from orchestrator.input.limits import check_direct_size
from orchestrator.input.settings import PropagationSettings
from orchestrator.input.units import linear
from orchestrator.world.channel.places import Places
from orchestrator.world.streams import Stream, generator

# The prefix of each class's settings, and its two ends in `Places`.
_LINKS = {
    Stream.CELLULAR_TO_RELAY: ("ue_relay", "cellular_m", "relays_m"),
    Stream.PAIR_TO_RELAY: ("ue_relay", "pair_tx_m", "relays_m"),
    Stream.RELAY_TO_PAIR: ("ue_relay", "pair_rx_m", "relays_m"),
    Stream.RELAY_TO_ENB: ("relay_enb", "enb_m", "relays_m"),
    Stream.CELLULAR_TO_PAIR: ("ue_ue", "cellular_m", "pair_rx_m"),
    Stream.PAIR_TO_PAIR: ("ue_ue", "pair_tx_m", "pair_rx_m"),
}
# Each array of gains is made of the cellular flows' class and the pairs' class.
Classes = tuple[Stream, Stream]
UPLINK: Classes = Stream.CELLULAR_TO_RELAY, Stream.PAIR_TO_RELAY
DOWNLINK: Classes = Stream.RELAY_TO_ENB, Stream.RELAY_TO_PAIR
DIRECT: Classes = Stream.CELLULAR_TO_PAIR, Stream.PAIR_TO_PAIR


@dataclass(frozen=True, eq=False)
class RandomChannel:
    """Each method draws the same gains whenever it is called."""

    settings: PropagationSettings
    places: Places
    is_d2d: Bools  # (F,)
    resource_blocks: int
    least_distance_m: float
    seed: int
    drop: int

    def drawn_db(self, classes: Classes) -> Floats:
        """The gains of UPLINK, DOWNLINK or DIRECT, in the shapes of `Cell`."""
        return self.by_flow(*map(self.drop_db, classes))

    def drop_db(self, links: Stream) -> Floats:
        """(A, B, N), with the six decimals that a drop's gains file holds."""
        shadowing, fading = self.draws(links)
        return self.gain_db(links, self.places, shadowing, 10 * np.log10(fading)).round(6)

    def direct_gain(self) -> Floats:
        self.check_direct_size()
        return linear(self.drawn_db(DIRECT))

    def check_direct_size(self) -> None:
        check_direct_size(len(self.is_d2d), len(self.places.pair_rx_m), self.resource_blocks)

    def by_flow(self, cellular: Floats, pairs: Floats) -> Floats:
        """(..., F, B, N), from the cellular flows' (..., C or 1, B, N) and the pairs' (..., D, B, N)."""
        joined = np.empty((*pairs.shape[:-3], len(self.is_d2d), *pairs.shape[-2:]))
        joined[..., ~self.is_d2d, :, :] = cellular
        joined[..., self.is_d2d, :, :] = pairs
        return joined

    def draws(self, links: Stream) -> tuple[Floats, Floats]:
        """The drop's shadowing, standard normal and (A, B), and its fading, exponential and (A, B, N)."""
        rng, shape = generator(self.seed, self.drop, links), _distance_m(links, self.places).shape
        return rng.standard_normal(shape), rng.standard_exponential((*shape, self.resource_blocks))

    def gain_db(self, links: Stream, at: Places, shadowing: Floats, fading_db: Floats) -> Floats:
        """Eqs. 1 and 2: (..., A, B, N), from standard normal shadowing. Steps may be a first axis."""
        intercept_db, slope_db, shadowing_db = (
            getattr(self.settings, f"{_LINKS[links][0]}_{part}_db")
            for part in ("intercept", "slope", "shadowing")
        )
        distance_km = np.maximum(_distance_m(links, at), self.least_distance_m) / 1000
        loss_db = intercept_db + slope_db * np.log10(distance_km) + shadowing_db * shadowing
        sign = {"rayleigh": 1, "as-printed": -1, "none": 0}[self.settings.fading]
        gain_db: Floats = sign * fading_db
        gain_db -= loss_db[..., None]
        gain_db[gain_db > 0] = 0.0  # no passive link amplifies
        return gain_db


def _distance_m(links: Stream, at: Places) -> Floats:
    ends_m, other_ends_m = (getattr(at, name) for name in _LINKS[links][1:])
    distance_m: Floats = abs(ends_m[..., :, None] - other_ends_m[..., None, :])
    return distance_m
