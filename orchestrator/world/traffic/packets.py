"""Queues of packets, each with its deadline. F flows, T steps."""

import heapq
import math
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agents.radio import Floats
from orchestrator.world.traffic.delays import Delays

_TICK_MS = 1e-9
_LEAST_BITS = 1e-6  # fewer are rounding
_PACKETS_NOTED_AT_ONCE = 1024


class PacketRow(NamedTuple):
    flow: int
    arrived_ms: float
    bytes: int
    delivered_ms: float | None


@dataclass(eq=False, slots=True)
class _Packet:
    flow: int
    arrived_ms: float
    bytes: int
    deadline_ms: float  # the latest time of delivery
    unsent_bits: float
    missing_bits: float  # unsent, or in a lost block; 0 once it has left its queue


class PacketQueues:
    """Bits go in the order of arrival, and a packet may be cut over blocks. Only waiting packets are kept."""

    def __init__(
        self,
        arrivals: Mapping[int, Iterator[tuple[float, int]]],
        deadline_ms: Floats,
        duration_ms: float,
        step_ms: float,
        lag: int,
        delays: Delays,
    ) -> None:
        """`arrivals` has the times and sizes of each flow's packets. A loss is known `lag` steps later."""
        self._arrivals, self._deadline_ms, self._duration_ms = arrivals, deadline_ms.tolist(), duration_ms
        self._step_ms, self._lag, self._delays, self._step = step_ms, lag, delays, 0
        self.since_ms = [0.0] * len(deadline_ms)  # when each UE started; inf while it is stopped
        self._landed_ms = math.inf
        self._coming = sorted((*next(times), flow) for flow, times in arrivals.items())  # a heap
        self._queues: dict[int, deque[_Packet]] = {}  # none is empty
        self._lost: deque[tuple[int, _Packet, float]] = deque()  # the step that learns of it, and the bits
        self._unnoted: list[tuple[int, float]] = []  # flows and delays
        self.backlog_bits, self.delivered_bits, self.late_bits, self.due_bits = np.zeros(
            (4, len(deadline_ms))
        )
        self.settled: list[PacketRow] = []

    def begin(self, landed_ms: float, step: int) -> None:
        self._landed_ms, self._step = landed_ms, step
        self._open_step()

    def carry(self, rate_bps: Floats, lost_bps: Floats | None) -> None:
        step_s = self._step_ms / 1000
        arriving = (rate_bps * step_s).tolist()
        losing = [None] * len(arriving) if lost_bps is None else (lost_bps * step_s).tolist()
        for good_bits, lost_bits in zip(arriving, losing, strict=True):
            for flow in list(self._queues):
                if lost_bits and lost_bits[flow]:
                    self._lose(flow, lost_bits[flow])
                if good_bits[flow]:
                    self._deliver(flow, good_bits[flow])
            self._step += 1
            self._open_step()
        if len(self._unnoted) >= _PACKETS_NOTED_AT_ONCE:
            self._note_delays()

    def stop(self, flow: int) -> None:
        self.since_ms[flow] = math.inf
        for packet in list(self._queues.get(flow, ())):
            self._settle(packet, None, is_due=False)

    def finish(self, end_ms: float) -> None:
        for packet in [packet for queue in self._queues.values() for packet in queue]:
            self._settle(packet, None, is_due=packet.deadline_ms <= end_ms + _TICK_MS)
        self._note_delays()

    @property
    def waited_ms(self) -> Floats:
        waited_ms, now_ms = np.zeros(len(self.since_ms)), self._step * self._step_ms
        for flow, queue in self._queues.items():
            waited_ms[flow] = next(
                (max(0.0, now_ms - each.arrived_ms) for each in queue if each.unsent_bits), 0.0
            )
        return waited_ms

    def _open_step(self) -> None:
        """Take in what has arrived, requeue what is known to be lost, and drop what cannot be on time."""
        now_ms, coming = self._step * self._step_ms, self._coming
        while coming and coming[0][0] <= now_ms + _TICK_MS:
            flow = coming[0][2]
            arrived_ms, size, _ = heapq.heapreplace(coming, (*next(self._arrivals[flow]), flow))
            if max(self._landed_ms, self.since_ms[flow]) <= arrived_ms < self._duration_ms:
                packet = _Packet(
                    flow, arrived_ms, size, arrived_ms + self._deadline_ms[flow], 8 * size, 8 * size
                )
                self._queues.setdefault(flow, deque()).append(packet)
                self.backlog_bits[flow] += packet.unsent_bits
        while self._lost and self._lost[0][0] <= self._step:
            _, packet, bits = self._lost.popleft()
            if packet.missing_bits:
                packet.unsent_bits += bits
                self.backlog_bits[packet.flow] += bits
        for queue in list(self._queues.values()):
            while queue and queue[0].deadline_ms < now_ms + self._step_ms - _TICK_MS:
                self._settle(queue[0], None, is_due=True)

    def _lose(self, flow: int, block_bits: float) -> None:
        self._lost += [
            (self._step + self._lag, packet, bits) for packet, bits in self._fill(flow, block_bits)
        ]

    def _deliver(self, flow: int, block_bits: float) -> None:
        for packet, bits in self._fill(flow, block_bits):
            packet.missing_bits -= bits
            if packet.missing_bits < _LEAST_BITS:
                self._settle(packet, (self._step + 1) * self._step_ms, is_due=True)

    def _fill(self, flow: int, block_bits: float) -> list[tuple[_Packet, float]]:
        """Take the oldest unsent bits that fit a block."""
        parts, room_bits = [], block_bits
        for packet in self._queues[flow]:
            if room_bits < _LEAST_BITS:
                break
            if bits := packet.unsent_bits if packet.unsent_bits < room_bits + _LEAST_BITS else room_bits:
                packet.unsent_bits -= bits
                room_bits -= bits
                parts.append((packet, bits))
        self._take_from_backlog(flow, block_bits - room_bits)
        return parts

    def _take_from_backlog(self, flow: int, bits: float) -> None:
        left_bits = self.backlog_bits[flow] - bits
        self.backlog_bits[flow] = left_bits if left_bits >= _LEAST_BITS else 0.0

    def _settle(self, packet: _Packet, delivered_ms: float | None, is_due: bool) -> None:
        """It leaves its queue. It counts toward the floor only if its deadline falls within the run."""
        flow, bits = packet.flow, 8 * packet.bytes
        self._queues[flow].remove(packet)
        self._take_from_backlog(flow, packet.unsent_bits)
        if not self._queues[flow]:
            del self._queues[flow]
            self.backlog_bits[flow] = 0.0
        packet.missing_bits = 0.0
        if is_due and packet.deadline_ms <= self._duration_ms + _TICK_MS:
            self.due_bits[flow] += bits
            self.late_bits[flow] += bits if delivered_ms is None else 0
        if delivered_ms is not None:
            self.delivered_bits[flow] += bits
            self._unnoted.append((flow, delivered_ms - packet.arrived_ms))
        elif is_due:
            self._delays.dropped += 1
        self.settled.append(PacketRow(flow, packet.arrived_ms, packet.bytes, delivered_ms))

    def _note_delays(self) -> None:
        if self._unnoted:
            flows, delay_ms = np.array(self._unnoted).T
            self._delays.add(flows.astype(np.int64), delay_ms, np.ones(len(flows)))
            self._unnoted = []
