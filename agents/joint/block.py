"""One RB as its owner sees it: every relay's candidates, the anchors so far, and in the end the powers."""

from collections.abc import Mapping

import numpy as np

from agents.joint.coupling import couple
from agents.joint.messages import Candidates
from agents.joint.table import Table
from agents.joint.team import GROUP_SIZE
from agents.radio import Floats, Ints

_JUST_UNDER = 1 - 1e-7


class Block:
    def __init__(self, offers: Mapping[int, Candidates], position: int, blocks: int, noise_w: float) -> None:
        """`offers` covers the owner's `blocks` RBs, of which this one is at `position`."""

        def column(name: str) -> np.ndarray:
            parts = [np.asarray(getattr(offer, name)) for offer in offers.values()]
            sizes = [len(part) // blocks for part in parts]
            return np.concatenate(
                [part[position * k : (position + 1) * k] for part, k in zip(parts, sizes, strict=True)]
            )

        relay_of = np.repeat(list(offers), [len(offer.is_d2d) // blocks for offer in offers.values()])
        self._of_relay = {relay: np.flatnonzero(relay_of == relay) for relay in offers}
        self._limit_w = np.array([column("ue_limit_w"), column("relay_limit_w")])
        self._anchor_sinr = column("anchor_sinr")
        gains = column("uplink_gain"), column("downlink_gain")
        self._coupling = couple(relay_of, *gains, column("is_d2d") > 0, self._limit_w, noise_w)
        self._anchored: dict[int, int] = {}  # relay -> candidate

    def open_turn(self, group: list[int], levels: int) -> Floats:
        """The group's table in Σ log2(1 + SINR), with the floors that other groups anchored kept."""
        self._group = group
        held = np.array(list(self._anchored.values()), dtype=np.int64)
        self._free = np.concatenate([self._of_relay[relay] for relay in group])
        ends = np.cumsum([len(self._of_relay[relay]) for relay in group] + [0] * (GROUP_SIZE - len(group)))
        sides = np.split(np.arange(len(self._free)), ends[:-1])
        coupling = self._coupling.around(held, self._anchor_sinr[held], self._free, len(group))
        self._table = Table(coupling, self._anchor_sinr[self._free], sides, levels)
        return self._table.efficiency() + float(np.log2(1 + self._anchor_sinr[held]).sum())

    def close_turn(self, anchors: list[int]) -> None:
        """Take an index into the table as the group's choice."""
        self._choice = anchors
        added = {relay: at for relay, at in zip(self._group, anchors, strict=False) if at}
        self._anchored |= {relay: int(self._of_relay[relay][at - 1]) for relay, at in added.items()}
        while added and self._powers(self._floors()) is None:  # the table rounded in their favour
            del self._anchored[added.popitem()[0]]

    def shares(self) -> tuple[dict[int, tuple[int, bool, float, float]], float]:
        """By relay: its candidate, whether that is anchored, and both powers in W. Then Σ log2(1 + SINR)."""
        floors = self._floors()
        entry = {int(self._free[c]): sinr for c, sinr in self._table.best_entry(self._choice).items()}
        tabled = floors | {c: max(sinr, floors.get(c, 0.0)) for c, sinr in entry.items() if sinr > 0}
        feasible = [] if self._powers(tabled) is None else [tabled]
        if len(self._of_relay) > GROUP_SIZE or not feasible:
            feasible.append(floors)
        options = [self._raised(start) for start in feasible] + feasible
        options.sort(key=lambda option: -_efficiency(option))
        sinrs, power_w = next(
            (option, found) for option in options if (found := self._powers(option)) is not None
        )
        shares = {}
        for relay, own in self._of_relay.items():
            for at, candidate in enumerate(sinrs):
                if candidate in own and sinrs[candidate] > 0:
                    shares[relay] = (candidate - own[0], candidate in floors, power_w[0, at], power_w[1, at])
        return shares, _efficiency(sinrs)

    def _floors(self) -> dict[int, float]:
        return {candidate: float(self._anchor_sinr[candidate]) for candidate in self._anchored.values()}

    def _powers(self, sinrs: Mapping[int, float]) -> Floats | None:
        chosen = np.array(list(sinrs), dtype=np.int64)
        power = self._coupling.among(chosen).powers(np.array(list(sinrs.values())))
        return None if power is None else power * self._limit_w[:, chosen]

    def _raised(self, start: Mapping[int, float]) -> dict[int, float]:
        """Spend the headroom: give each silent relay its best candidate, then raise whoever gains most.

        Early steps go half the way in dB, which leaves the others nearly all of their own headroom.
        """
        sinr = np.zeros(len(self._anchor_sinr))
        sinr[list(start)] = list(start.values())
        if not len(sinr):
            return {}
        promise = sinr
        if np.count_nonzero(sinr) < len(self._of_relay):
            promise = np.where(sinr > 0, np.inf, self._coupling.highest_sinr(sinr))
        chosen: Ints = np.array([own[promise[own].argmax()] for own in self._of_relay.values() if len(own)])
        coupling, sinr = self._coupling.among(chosen), sinr[chosen]
        for stride in [0.5] * 2 * (len(chosen) - 1) + [1.0] * len(chosen):
            gain = (1 + coupling.highest_sinr(sinr) * _JUST_UNDER) / (1 + sinr)
            best = gain.argmax()
            if not gain[best] > 1:
                break
            sinr[best] = (1 + sinr[best]) * gain[best] ** stride - 1
        return dict(zip(chosen.tolist(), sinr.tolist(), strict=True))


def _efficiency(sinrs: Mapping[int, float]) -> float:
    return float(np.log2(1 + np.array(list(sinrs.values()))).sum())
