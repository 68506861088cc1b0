"""The factors of the RBs that were dealt to one relay. M RBs, K candidates of a relay on each."""

from collections.abc import Mapping

import numpy as np

from agents.algorithms.joint import maxsum
from agents.algorithms.joint.block import Block, Share
from agents.algorithms.joint.messages import Anchors, Candidates, Reach, Shares
from agents.algorithms.joint.team import GROUP_SIZE, groups_of
from agents.radio import Floats, Radio
from agents.round.agent import Program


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
        self._tables_bps = self._radio.rb_bandwidth_hz / 2 * np.array(tables)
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
