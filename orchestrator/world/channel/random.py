"""The gains of a random cell: path loss, shadowing and fading (eqs. 1 and 2).

A class of links goes by the name of its stream. It joins A nodes to B others.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from agents.radio import Bools, Floats
from orchestrator.input.limits import check_direct_size
from orchestrator.input.settings import PropagationSettings
from orchestrator.input.traces import Points
from orchestrator.input.units import linear
from orchestrator.world.channel.path_loss import Law, Laws, Paths
from orchestrator.world.channel.places import Places
from orchestrator.world.streams import Stream, generator

# Each class's law in `Laws`, and its two ends in `Groups`.
_LINKS = {
    Stream.CELLULAR_TO_RELAY: ("ue_relay", "cellular", "relays"),
    Stream.PAIR_TO_RELAY: ("ue_relay", "pair_tx", "relays"),
    Stream.RELAY_TO_PAIR: ("ue_relay", "pair_rx", "relays"),
    Stream.RELAY_TO_ENB: ("relay_enb", "enb", "relays"),
    Stream.CELLULAR_TO_PAIR: ("ue_ue", "cellular", "pair_rx"),
    Stream.PAIR_TO_PAIR: ("ue_ue", "pair_tx", "pair_rx"),
}
_LOWEST_ANTENNA_M = 1.0  # no law goes lower, and some take its logarithm
# Each array of gains is made of the cellular flows' class and the pairs' class.
Classes = tuple[Stream, Stream]
UPLINK: Classes = Stream.CELLULAR_TO_RELAY, Stream.PAIR_TO_RELAY
DOWNLINK: Classes = Stream.RELAY_TO_ENB, Stream.RELAY_TO_PAIR
DIRECT: Classes = Stream.CELLULAR_TO_PAIR, Stream.PAIR_TO_PAIR
_Scalar = TypeVar("_Scalar", bound=np.generic)


class Drawn(NamedTuple):
    """A class's links in the drop.

    The first normal is the shadowing in line of sight. Where that is not sure, the second is the shadowing
    without it, and the third decides between them.
    """

    normals: list[Floats]  # (A, B) each, standard
    fading: Floats  # (A, B, N) |h|², exponential
    gain_db: Floats  # (A, B, N), with the six decimals that a drop's gains file holds


@dataclass(frozen=True, eq=False)
class RandomChannel:
    settings: PropagationSettings
    laws: Laws
    places: Places
    is_d2d: Bools  # (F,)
    resource_blocks: int
    least_distance_m: float
    seed: int
    drop: int
    absent: Bools  # (K,) the nodes that a snapshot misses; their links are dead
    may_grow: bool  # a longer run of a trace has more flows, and the earlier ones must keep their draws
    _drawn: dict[Stream, Drawn] = field(default_factory=dict, init=False, repr=False)

    @property
    def fading_sign(self) -> int:
        """With which |h|² in dB enters a gain."""
        return {"rayleigh": 1, "as-printed": -1, "none": 0}[self.settings.fading]

    def shape(self, classes: Classes) -> tuple[int, int, int]:
        others = self.places.groups.pair_rx if classes == DIRECT else self.places.groups.relays
        return len(self.is_d2d), others.stop - others.start, self.resource_blocks

    def drawn_db(self, classes: Classes) -> Floats:
        """The gains of UPLINK, DOWNLINK or DIRECT, in the shapes of `Cell`."""
        return self.by_flow(*(self.drawn(links).gain_db for links in classes))

    def drawn(self, links: Stream) -> Drawn:
        if links not in self._drawn:
            normals, fading = self._draws(links)
            loss_db = self.loss_db(links, self.places.points_m, normals)
            gain_db: Floats = self.fading_sign * (10 * np.log10(fading)) - loss_db[..., None]  # eqs. 1 and 2
            gain_db = np.minimum(gain_db, 0.0).round(6)  # no passive link amplifies
            gain_db[np.logical_or(*self.ends(links, self.absent))] = -np.inf
            self._drawn[links] = Drawn(normals, fading, gain_db)
        return self._drawn[links]

    def direct_gain(self) -> Floats:
        self.check_direct_size()
        return linear(self.drawn_db(DIRECT))

    def check_direct_size(self) -> None:
        check_direct_size(len(self.is_d2d), int(self.is_d2d.sum()), self.resource_blocks)

    def by_flow(self, cellular: NDArray[_Scalar], pairs: NDArray[_Scalar]) -> NDArray[_Scalar]:
        """(F, B, N), from the cellular flows' (C or 1, B, N) and the pairs' (D, B, N)."""
        joined = np.empty((len(self.is_d2d), *pairs.shape[1:]), pairs.dtype)
        joined[~self.is_d2d], joined[self.is_d2d] = cellular, pairs
        return joined

    def law(self, links: Stream) -> Law:
        law: Law = getattr(self.laws, _LINKS[links][0])
        return law

    def ends(self, links: Stream, by_node: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(..., A, 1) and (..., 1, B), from (..., K)."""
        ends, others = (getattr(self.places.groups, name) for name in _LINKS[links][1:])
        return by_node[..., ends, None], by_node[..., None, others]

    def paths(self, links: Stream, points_m: Points) -> Paths:
        """(..., A, B), among places of (..., K)."""
        ground_m = np.maximum(abs(np.subtract(*self.ends(links, points_m))), self.least_distance_m)
        heights_m = self.ends(links, np.maximum(self.places.height_m, _LOWEST_ANTENNA_M))
        return Paths(ground_m, np.maximum(*heights_m), np.minimum(*heights_m))

    def _draws(self, links: Stream) -> tuple[list[Floats], Floats]:
        rng = generator(self.seed, self.drop, links)
        shape = tuple(end.size for end in self.ends(links, self.absent))
        normals = [rng.standard_normal(shape)]
        if self.settings.model != "paper" and self.settings.los != "always":
            normals += [
                generator(self.seed, self.drop, links, part).standard_normal(shape) for part in (1, 2)
            ]
        rng = generator(self.seed, self.drop, links, 3) if self.may_grow else rng
        return normals, rng.standard_exponential((*shape, self.resource_blocks))

    def loss_db(self, links: Stream, points_m: Points, normals: Sequence[Floats]) -> Floats:
        """Path loss and shadowing, (..., A, B). Steps may be a first axis."""
        law, paths = self.law(links), self.paths(links, points_m)
        los_sigma_db, nlos_sigma_db = law.shadowing_db(paths) if self.settings.shadowing else (0.0, 0.0)
        los_db = law.los_db(paths)
        seen_db: Floats = los_db + los_sigma_db * normals[0]
        if len(normals) == 1:
            return seen_db
        hidden_db: Floats = np.maximum(los_db, law.nlos_db(paths)) + nlos_sigma_db * normals[1]
        if self.settings.los == "never":
            return hidden_db
        from scipy.special import ndtr  # slow to import

        return np.where(ndtr(normals[2]) <= law.los_chance(paths), seen_db, hidden_db)
