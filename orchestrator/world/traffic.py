"""What the flows have to send, and what becomes of it: delivered, late or still waiting. F flows, T steps."""

import numpy as np

from agents.radio import Bools, Floats
from orchestrator.input import Scenario
from orchestrator.world.cell import Cell
from orchestrator.world.delays import Delays

ON_TIME_SHARE = 0.98  # meets a floor
_LEAST_BITS = 1e-9
_NO_BITS = np.array(0.0)


class Traffic:
    """Bits arrive steadily at each flow's floor, and are dropped as late once past the deadline."""

    def __init__(self, cell: Cell, scenario: Scenario, step_ms: float) -> None:
        count, deadline_ms = len(cell.flows), scenario.time.deadline_ms
        self.delays = Delays(count, step_ms, deadline_ms)
        self._required_bps, self._step_s, self._deadline_ms = cell.required_bps, step_ms / 1000, deadline_ms
        self._ms_per_bit = 1000 / np.where(cell.required_bps > 0, cell.required_bps, np.inf)
        self._room_bits = cell.required_bps * deadline_ms / 1000  # what arrives within one deadline
        self.backlog_bits, self._late_bits = np.zeros((2, count))
        self._arrived_bits = np.zeros(count)  # since the UE last started
        self._due_bits = np.zeros(count)  # before that

    def carry(self, rate_bps: Floats, started: Bools) -> None:
        """T steps at these rates, (T, F). Traffic arrives only for the flows whose UEs are `started`."""
        arriving_bps, backlog_bits = self._required_bps * started, self.backlog_bits
        waiting_bits = (arriving_bps - rate_bps) * self._step_s  # at first, only each step's own
        for bits in waiting_bits:
            bits += backlog_bits
            backlog_bits = np.maximum(np.minimum(bits, self._room_bits), _NO_BITS)
        self.backlog_bits = backlog_bits
        self._late_bits += np.maximum(waiting_bits - self._room_bits, 0.0).sum(axis=0)
        self._arrived_bits += arriving_bps * self._step_s * len(rate_bps)
        left_bits = np.maximum(waiting_bits, 0.0)
        self._note_delays(rate_bps * self._step_s + waiting_bits - left_bits, left_bits)

    def drop_backlog(self, flows: Bools) -> None:
        """Their UEs have stopped. What still waited was not late, and its deadline never comes."""
        self._due_bits = np.where(flows, self._fallen_due_bits(), self._due_bits)
        self._arrived_bits[flows] = 0.0
        self.backlog_bits = self.backlog_bits * ~flows

    @property
    def waited_ms(self) -> Floats:
        """(F,) the age of each flow's oldest waiting bit."""
        return self.backlog_bits * self._ms_per_bit

    @property
    def on_time_share(self) -> Floats:
        """(F,) of the bits whose deadline has come; NaN if there are none, and 1 for a flow with no floor."""
        due_bits = self._fallen_due_bits()
        share = np.clip(1 - self._late_bits / np.maximum(due_bits, _LEAST_BITS), 0.0, 1.0)
        return np.where(self._required_bps == 0, 1.0, np.where(due_bits > _LEAST_BITS, share, np.nan))

    def _fallen_due_bits(self) -> Floats:
        return self._due_bits + np.maximum(self._arrived_bits - self._room_bits, 0.0)

    def _note_delays(self, delivered_bits: Floats, left_bits: Floats) -> None:
        """(T, F) each. A bit is delivered at its step's end, and is as old as the bits that came after it.

        What a step delivers is cut into parts, of which none took longer than a step to arrive.
        """
        steps, flows = ((delivered_bits > _LEAST_BITS) & (self._required_bps > 0)).nonzero()
        bits, ms_per_bit = delivered_bits[steps, flows], self._ms_per_bit[flows]
        parts = np.ceil(bits * ms_per_bit / (1000 * self._step_s)).astype(np.int64)
        whole = np.arange(len(parts)).repeat(parts)
        rank = np.arange(len(whole)) - (parts.cumsum() - parts)[whole]
        part_bits = (bits / parts)[whole]
        delay_ms = (left_bits[steps, flows][whole] + (rank + 0.5) * part_bits) * ms_per_bit[whole]
        self.delays.add(flows[whole], np.minimum(delay_ms, self._deadline_ms), part_bits)
