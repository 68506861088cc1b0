"""The RBs that were dealt to one relay: their tables, their anchors so far, and in the end their powers.

An owner has M RBs. Each numbers all its C candidates in one run. A relay's *place* is its own number for
one of its K.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from agents.algorithms.joint import maxsum
from agents.algorithms.joint.coupling import Coupling, couple, raised
from agents.algorithms.joint.messages import Anchors, Candidates, Reach, Shares
from agents.algorithms.joint.table import Table
from agents.algorithms.joint.team import GROUP_SIZE, groups_of
from agents.radio import Floats, Ints, Radio
from agents.radio.grants import IDLE
from agents.round.agent import Program


class Share(NamedTuple):
    place: int = IDLE
    anchored: bool = False
    sinr: float = 0.0
    ue_power_w: float = 0.0
    relay_power_w: float = 0.0


class Block:
    """One RB as its owner sees it."""

    def __init__(self, offers: Mapping[int, Candidates], position: int, radio: Radio, levels: int) -> None:
        """Each offer has candidates, for all of the owner's RBs. This RB is at `position` among those."""

        def column(name: str) -> np.ndarray:
            parts = [(getattr(offer, name), offer.per_rb) for offer in offers.values()]
            return np.concatenate([part[position * k : (position + 1) * k] for part, k in parts])

        self._radio, self._levels = radio, levels
        relay_of = np.repeat(list(offers), [offer.per_rb for offer in offers.values()])
        self._of_relay = {relay: np.flatnonzero(relay_of == relay) for relay in offers}
        self._limit_w = np.array([column("ue_limit_w"), column("relay_limit_w")])
        self._anchor_sinr = column("anchor_sinr")
        gains = column("uplink_gain"), column("downlink_gain")
        self._coupling = couple(relay_of, *gains, column("is_d2d"), self._limit_w, radio)
        self._anchored: dict[int, int] = {}  # relay -> candidate

    def efficiency(self, group: list[int]) -> Floats:
        """The group's table in Σ log2(1 + SINR / gap), with the other relays' anchors kept and counted."""
        return self._table(group).efficiency() + self._efficiency(self._anchor_sinr[self._held(group)])

    def anchored_place(self, relay: int) -> int:
        return self._anchored[relay] - int(self._of_relay[relay][0]) if relay in self._anchored else IDLE

    def anchor(self, relay: int, place: int, sinr: float | None = None) -> None:
        """Replace a relay's anchor, by none if `place` is IDLE. The SINR is as offered, unless given."""
        self._anchored.pop(relay, None)
        if place != IDLE:
            self._anchored[relay] = candidate = int(self._of_relay[relay][place])
            if sinr is not None:
                self._anchor_sinr[candidate] = sinr

    def drop_what_does_not_fit(self) -> None:
        """Drop the newest anchors, if they were chosen on figures that rounded in their favour."""
        while self._anchored and self._powers_w(self._at_anchors()) is None:
            self._anchored.popitem()

    def highest_sinr(self, relay: int) -> Floats:
        """What each of a relay's candidates could reach, (K,), beside the other relays' anchors."""
        held = self._held([relay])
        return self._coupling.around(held, self._anchor_sinr[held], self._of_relay[relay], 1).lone_sinr()

    def as_seen_by(self, group: list[int]) -> tuple[Coupling, Floats]:
        """The group's coupling beside the other relays' anchors, and its candidates' SINRs as anchored."""
        held, free = self._held(group), self._free(group)
        return self._coupling.around(held, self._anchor_sinr[held], free, len(group)), self._at_anchors()[
            free
        ]

    def reanchor(self, group: list[int], sinr: Floats) -> None:
        """Replace the group's anchors by those of its candidates whose SINR is not 0."""
        free = self._free(group)
        for relay in group:
            own = sinr[free.searchsorted(self._of_relay[relay])]
            self.anchor(relay, *((int(own.argmax()), own.max()) if own.any() else (IDLE, None)))
        self.drop_what_does_not_fit()

    def shares(self, group: list[int]) -> dict[int, Share]:
        """Each sending relay's share: the group's best entry or the bare anchors, with headroom spent."""
        tabled, bare = self._at_best_entry(group), self._at_anchors()
        starts = [] if self._powers_w(tabled) is None else [tabled]
        if not starts or len(group) < len(self._of_relay):
            starts.append(bare)
        sides = list(self._of_relay.values())
        options = [raised(self._coupling, start, sides, self._radio) for start in starts] + starts
        options.sort(key=self._efficiency, reverse=True)
        sinr, power_w = next((sinr, found) for sinr in options if (found := self._powers_w(sinr)) is not None)
        return {
            relay: Share(place, bool(bare[own[place]]), sinr[own[place]], *power_w[:, own[place]])
            for relay, own in self._of_relay.items()
            for place in np.flatnonzero(sinr[own]).tolist()
        }

    def _held(self, group: list[int]) -> Ints:
        """The candidates that are anchored outside the group."""
        return np.array([c for relay, c in self._anchored.items() if relay not in group], dtype=np.int64)

    def _free(self, group: list[int]) -> Ints:
        return np.concatenate([self._of_relay[relay] for relay in group])

    def _table(self, group: list[int]) -> Table:
        free = self._free(group)
        sides = [free.searchsorted(self._of_relay[relay]) for relay in group]
        sides += [free[:0]] * (GROUP_SIZE - len(group))
        return Table(
            self.as_seen_by(group)[0],
            self._anchor_sinr[free],
            sides,
            self._levels,
            self._radio.max_sinr,
            self._radio.sinr_gap,
        )

    def _at_anchors(self) -> Floats:
        """Every candidate's SINR, (C,), if only the anchors send."""
        sinr, anchored = np.zeros(len(self._anchor_sinr)), self._held([])
        sinr[anchored] = self._anchor_sinr[anchored]
        return sinr

    def _at_best_entry(self, group: list[int]) -> Floats:
        """Every candidate's SINR, (C,), in the group's best entry for its anchors."""
        slots = [self.anchored_place(relay) + 1 for relay in group] + [0] * (GROUP_SIZE - len(group))
        sinr, free = self._at_anchors(), self._free(group)
        for index, entry_sinr in self._table(group).best_entry(slots).items():
            if entry_sinr >= self._radio.least_sinr:
                sinr[free[index]] = max(sinr[free[index]], min(entry_sinr, self._radio.max_sinr))
        return sinr

    def _powers_w(self, sinr: Floats) -> Floats | None:
        """The least powers on both hops, (2, C), for these SINRs, (C,); None if they pass a limit."""
        sending = np.flatnonzero(sinr)
        if (power := self._coupling.among(sending).powers(sinr[sending])) is None:
            return None
        power_w = np.zeros(self._limit_w.shape)
        power_w[:, sending] = power * self._limit_w[:, sending]
        return power_w

    def _efficiency(self, sinr: Floats) -> float:
        return float(np.log2(1 + sinr / self._radio.sinr_gap).sum())


class Owner:
    def __init__(self, offers: Mapping[int, Candidates], blocks: int, radio: Radio, levels: int) -> None:
        self._relays, self._radio, self._count = list(offers), radio, blocks
        busy = {relay: offer for relay, offer in offers.items() if offer.per_rb}
        self.groups = groups_of(list(busy))  # the same at every owner
        self._blocks = [Block(busy, position, radio, levels) for position in range(blocks) if busy]
        self.believed_rate_bps = 0.0

    def open_turn(self, group: list[int]) -> Program[None]:
        tables = []
        for block in self._blocks:
            tables.append(block.efficiency(group))
            yield None
        self._group = group
        self._tables_bps = self._radio.bps_per_bit * np.array(tables)
        self._best_slots = np.zeros((len(tables), GROUP_SIZE), dtype=np.int64)

    def answer(self, psi_bps: Mapping[int, Floats]) -> dict[int, Floats]:
        """ψ̃ for each relay of the group from its ψ, both (M·K,)."""
        if not (blocks := self._count):
            return {}
        psis = [psi_bps[relay].reshape(blocks, -1) for relay in self._group]
        psis += [np.empty((blocks, 0))] * (GROUP_SIZE - len(psis))
        messages, self._best_slots = maxsum.psi_tilde(self._tables_bps, psis)
        self.believed_rate_bps = self._tables_bps[np.arange(blocks), *self._best_slots.T].sum()
        return {relay: message.ravel() for relay, message in zip(self._group, messages, strict=False)}

    def close_turn(self) -> None:
        for block, slots in zip(self._blocks, self._best_slots.tolist(), strict=True):
            for relay, slot in zip(self._group, slots, strict=False):
                block.anchor(relay, place=slot - 1)
            block.drop_what_does_not_fit()

    def reach(self, relay: int) -> Reach:
        highest_sinr = np.array([block.highest_sinr(relay) for block in self._blocks])
        return Reach([block.anchored_place(relay) for block in self._blocks], highest_sinr.ravel())

    def replace_anchors(self, relay: int, anchors: Anchors) -> None:
        for block, place, sinr in zip(self._blocks, anchors.anchored, anchors.anchor_sinr, strict=True):
            block.anchor(relay, place, sinr)
            block.drop_what_does_not_fit()

    def couplings(self, group: list[int]) -> tuple[Floats, Floats, Floats]:
        """The first three fields of `Couplings`."""
        seen = [block.as_seen_by(group) for block in self._blocks]
        noise, cross = np.ravel([each.noise for each, _ in seen]), np.ravel([each.cross for each, _ in seen])
        return noise, cross, np.ravel([anchor_sinr for _, anchor_sinr in seen])

    def reanchor(self, group: list[int], sinr: Floats) -> None:
        if len(sinr):
            for block, row in zip(self._blocks, sinr.reshape(len(self._blocks), -1), strict=True):
                block.reanchor(group, row)

    def shares(self) -> Program[dict[int, Shares]]:
        by_block: list[dict[int, Share]] = [{}] * self._count
        for position, block in enumerate(self._blocks):
            by_block[position] = block.shares(self.groups[-1])
            yield None
        messages = {}
        for relay in self._relays:
            rows = [shares.get(relay, Share()) for shares in by_block]
            figures = np.array([(row.sinr, row.ue_power_w, row.relay_power_w) for row in rows]).reshape(-1, 3)
            messages[relay] = Shares([row.place for row in rows], [row.anchored for row in rows], *figures.T)
        self.believed_rate_bps = sum(self._radio.rate_bps(each.sinr).sum() for each in messages.values())
        return messages
