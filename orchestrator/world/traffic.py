"""The score of a run, kept step by step: rates, backlogs, late bits and passed caps. F flows, T steps."""

import numpy as np

from agents.radio import Bools, Floats
from orchestrator.world.cell import Allocation, Cell
from orchestrator.world.scoring import delivered_rate_bps, passed_caps

ON_TIME_SHARE = 0.98  # meets a floor
_LEAST_BITS = 1e-9
_NO_BITS = np.array(0.0)


class Ledger:
    def __init__(self, required_bps: Floats, step_ms: float, deadline_ms: float) -> None:
        self.steps = 0
        self._required_bps, self._step_s = required_bps, step_ms / 1000
        self._room_bits = required_bps * deadline_ms / 1000  # what arrives within one deadline
        self.backlog_bits, self._late_bits, self._summed_bps = np.zeros((3, len(required_bps)))
        self._arrived_bits = np.zeros(len(required_bps))  # since the UE last started
        self._due_bits = np.zeros(len(required_bps))  # before that
        self._passed = self._exposed = 0

    def enter(self, steps: Cell, allocation: Allocation, sending: Bools) -> Floats:
        """Score T steps of one allocation, and return the rates, (T, F). `sending` flows have traffic."""
        rate_bps = delivered_rate_bps(steps, allocation)
        arriving_bps, backlog_bits = self._required_bps * sending, self.backlog_bits
        waiting_bits = (arriving_bps - rate_bps) * self._step_s  # at first, only each step's own
        for bits in waiting_bits:
            bits += backlog_bits
            backlog_bits = np.maximum(np.minimum(bits, self._room_bits), _NO_BITS)
        self.backlog_bits = backlog_bits
        self._late_bits += np.maximum(waiting_bits - self._room_bits, 0.0).sum(axis=0)
        self.steps += len(rate_bps)
        self._arrived_bits += arriving_bps * self._step_s * len(rate_bps)
        self._summed_bps += rate_bps.sum(axis=0)
        self._passed += sum(map(np.count_nonzero, passed_caps(steps, allocation)))
        self._exposed += 2 * len(rate_bps) * int(np.count_nonzero(allocation.ue_power_w))
        return rate_bps

    def drop_backlog(self, flows: Bools) -> None:
        """Their UEs have stopped. What still waited was not late, and its deadline never comes."""
        self._due_bits = np.where(flows, self._fallen_due_bits(), self._due_bits)
        self._arrived_bits[flows] = 0.0
        self.backlog_bits = self.backlog_bits * ~flows

    @property
    def rate_bps(self) -> Floats:
        return self._summed_bps / max(1, self.steps)

    @property
    def on_time_share(self) -> Floats:
        """(F,) of the bits whose deadline has come; NaN if there are none, and 1 for a flow with no floor."""
        due_bits = self._fallen_due_bits()
        share = np.clip(1 - self._late_bits / np.maximum(due_bits, _LEAST_BITS), 0.0, 1.0)
        return np.where(self._required_bps == 0, 1.0, np.where(due_bits > _LEAST_BITS, share, np.nan))

    @property
    def cap_outage_share(self) -> float:
        """Of all (grant, hop, step)."""
        return int(self._passed) / max(1, self._exposed)

    def _fallen_due_bits(self) -> Floats:
        return self._due_bits + np.maximum(self._arrived_bits - self._room_bits, 0.0)
