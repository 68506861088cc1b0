"""The factors of the RBs that were dealt to one relay. M RBs, K candidates of a relay on each."""

from collections.abc import Mapping

import numpy as np

from agents.agent import Program
from agents.grants import IDLE
from agents.joint import maxsum
from agents.joint.block import Block
from agents.joint.messages import Candidates, Shares
from agents.joint.team import GROUP_SIZE
from agents.radio import Floats, Radio


class Owner:
    def __init__(self, offers: Mapping[int, Candidates], blocks: int, radio: Radio) -> None:
        self._relays = list(offers)
        self._blocks = [Block(offers, position, blocks, radio.noise_w) for position in range(blocks)]
        self._bps_per_bit = radio.rb_bandwidth_hz / 2
        self.believed_rate_bps = 0.0

    def open_turn(self, group: list[int], levels: int) -> Program[None]:
        tables = []
        for block in self._blocks:
            tables.append(block.open_turn(group, levels))
            yield None
        self._group = group
        self._tables_bps = self._bps_per_bit * np.array(tables)
        self._best = np.zeros((len(tables), GROUP_SIZE), dtype=np.int64)

    def answer(self, psi_bps: Mapping[int, Floats]) -> dict[int, Floats]:
        """ψ̃ for each relay of the group from its ψ, both (M·K,)."""
        if not (blocks := len(self._blocks)):
            return {}
        psis = [psi_bps[relay].reshape(blocks, -1) for relay in self._group]
        psis += [np.empty((blocks, 0))] * (GROUP_SIZE - len(psis))
        messages, self._best = maxsum.psi_tilde(self._tables_bps, psis)
        self.believed_rate_bps = self._tables_bps[np.arange(blocks), *self._best.T].sum()
        return {relay: message.ravel() for relay, message in zip(self._group, messages, strict=False)}

    def close_turn(self) -> None:
        for block, anchors in zip(self._blocks, self._best.tolist(), strict=True):
            block.close_turn(anchors)

    def shares(self) -> Program[dict[int, Shares]]:
        by_block, self.believed_rate_bps = [], 0.0
        for block in self._blocks:
            shares, efficiency = block.shares()
            by_block.append(shares)
            self.believed_rate_bps += self._bps_per_bit * efficiency
            yield None
        messages = {}
        for relay in self._relays:
            rows = [shares.get(relay, (IDLE, False, 0.0, 0.0)) for shares in by_block]
            powers_w = np.array([row[2:] for row in rows]).reshape(-1, 2).T
            messages[relay] = Shares([row[0] for row in rows], [row[1] for row in rows], *powers_w)
        return messages
