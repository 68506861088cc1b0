"""Traffic that arrives steadily, as a fluid. F flows, T steps."""

from collections import deque

import numpy as np

from agents.radio import Bools, Floats
from orchestrator.world.traffic.delays import Delays

_LEAST_BITS = 1e-9
_STEPS_NOTED_AT_ONCE = 64


class SteadyQueues:
    """A flow's bits are all alike, so its queue is one number, and what is delivered counts as the oldest."""

    def __init__(
        self,
        arriving_bps: Floats,
        deadline_ms: Floats,
        packet_bits: Floats,
        step_ms: float,
        lag: int,
        delays: Delays,
    ) -> None:
        """A loss is known `lag` steps later. `packet_bits` weigh as much as one packet among the delays."""
        count = len(arriving_bps)
        self._arriving_bps, self._deadline_ms, self._packet_bits = arriving_bps, deadline_ms, packet_bits
        self._step_ms, self._step_s, self._lag, self._delays = step_ms, step_ms / 1000, lag, delays
        self._ms_per_bit = 1000 / np.where(arriving_bps > 0, arriving_bps, np.inf)
        self._room_bits = arriving_bps * deadline_ms / 1000  # what arrives within one deadline
        self.started = np.ones(count, dtype=np.bool_)
        self.late_bits, self._queued_bits = np.zeros((2, count))
        self._lost_bits: deque[Floats] = deque()  # in each of the last steps
        self._unknown_bits = np.zeros(count)  # their sum: queued, but not known to need sending again
        self._arrived_bits = np.zeros(count)  # since the UE last started
        self._earlier_due_bits, self.delivered_bits = np.zeros((2, count))
        self._unnoted: list[tuple[Floats, Floats]] = []  # what steps delivered, and what they left

    def carry(self, rate_bps: Floats, lost_bps: Floats | None) -> None:
        arriving_bps, queued_bits = self._arriving_bps * self.started, self._queued_bits
        waiting_bits = (arriving_bps - rate_bps) * self._step_s  # at first, only each step's own
        offered_bits = waiting_bits.copy()
        for step, bits in enumerate(waiting_bits):
            offered_bits[step] = queued_bits
            bits += queued_bits
            if lost_bps is not None:
                self._lose(lost_bps[step] * self._step_s, queued_bits + arriving_bps * self._step_s)
            np.maximum(bits, self._unknown_bits, out=bits)
            queued_bits = np.minimum(bits, self._room_bits)
        self._queued_bits = queued_bits
        self.late_bits += np.maximum(waiting_bits - self._room_bits, 0.0).sum(axis=0)
        self._arrived_bits += arriving_bps * self._step_s * len(rate_bps)
        self._unnoted.append((offered_bits + arriving_bps * self._step_s - waiting_bits, waiting_bits))
        if len(self._unnoted) * len(rate_bps) >= _STEPS_NOTED_AT_ONCE:
            self.note_deliveries()

    def stop(self, flow: int) -> None:
        self._earlier_due_bits[flow], self.started[flow] = self.due_bits[flow], False
        for bits in (self._arrived_bits, self._queued_bits, self._unknown_bits, *self._lost_bits):
            bits[flow] = 0.0

    def finish(self) -> None:
        self.note_deliveries()
        self._delays.dropped += float((self.late_bits / self._packet_bits).sum())

    @property
    def is_arriving(self) -> Bools:
        return self.started & (self._arriving_bps > 0)

    @property
    def backlog_bits(self) -> Floats:
        return np.maximum(self._queued_bits - self._unknown_bits, 0.0)

    @property
    def waited_ms(self) -> Floats:
        return self._queued_bits * self._ms_per_bit

    @property
    def due_bits(self) -> Floats:
        return self._earlier_due_bits + np.maximum(self._arrived_bits - self._room_bits, 0.0)

    def _lose(self, block_bits: Floats, queued_bits: Floats) -> None:
        """A lost block takes what it can of the queue, and keeps it from others until the loss is known."""
        if len(self._lost_bits) == self._lag:
            self._unknown_bits = np.maximum(self._unknown_bits - self._lost_bits.popleft(), 0.0)
        self._unknown_bits = np.minimum(self._unknown_bits, queued_bits)  # some have passed the deadline
        self._lost_bits.append(np.minimum(block_bits, queued_bits - self._unknown_bits))
        self._unknown_bits += self._lost_bits[-1]

    def note_deliveries(self) -> None:
        """A bit is delivered at its step's end, and is as old as the bits that came after it took to come.

        What a step delivers is cut into parts, of which none took longer than a step to arrive.
        """
        if not self._unnoted:
            return
        delivered_bits, left_bits = map(np.concatenate, zip(*self._unnoted, strict=True))
        self._unnoted = []
        self.delivered_bits += delivered_bits.sum(axis=0)
        if not self._delays.are_wanted:
            return
        steps, flows = (delivered_bits > _LEAST_BITS).nonzero()
        bits, ms_per_bit = delivered_bits[steps, flows], self._ms_per_bit[flows]
        parts = np.ceil(bits * ms_per_bit / self._step_ms).astype(np.int64)
        whole = np.arange(len(parts)).repeat(parts)
        rank, part_bits, flows = (
            np.arange(len(whole)) - (parts.cumsum() - parts)[whole],
            (bits / parts)[whole],
            flows[whole],
        )
        delay_ms = (left_bits[steps[whole], flows] + (rank + 0.5) * part_bits) * ms_per_bit[whole]
        self._delays.add(
            flows, np.minimum(delay_ms, self._deadline_ms[flows]), part_bits / self._packet_bits[flows]
        )
