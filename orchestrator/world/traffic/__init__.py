"""What the flows have to send, and what becomes of it: delivered, late or still waiting. F flows, T steps."""

from collections.abc import Sequence

import numpy as np

from agents.radio import Bools, Floats
from orchestrator.errors import InputError
from orchestrator.input import Scenario
from orchestrator.input.limits import feedback_steps
from orchestrator.world.cell import Cell
from orchestrator.world.traffic.arrivals import Arrivals, arrivals_of
from orchestrator.world.traffic.delays import Delays
from orchestrator.world.traffic.packets import PacketQueues, PacketRow
from orchestrator.world.traffic.steady import SteadyQueues

ON_TIME_SHARE = 0.98  # meets a floor
_LEAST_BITS = 1e-9


class Traffic:
    """Each flow has steady traffic or packets, by its class. The other kind of queue stays empty for it."""

    def __init__(
        self, cell: Cell, scenario: Scenario, step_ms: float, seeds: Sequence[int], drop: int
    ) -> None:
        by_class = scenario.traffic_of(is_d2d=False), scenario.traffic_of(is_d2d=True)
        classes = [by_class[flow.rx is not None] for flow in cell.flows]
        self.full_buffer = np.array([each.full_buffer for each in classes], dtype=np.bool_)
        self.has_packets = np.array([each.model != "steady" for each in classes], dtype=np.bool_)
        self.deadline_ms = np.array([each.deadline_ms for each in classes], dtype=np.float64)
        self._has_no_floor = cell.required_bps == 0
        _check(self, scenario, step_ms)
        self.delays = Delays(
            len(classes), step_ms, max(step_ms, min(self.deadline_ms.max(), scenario.time.duration_ms))
        )
        lag = feedback_steps(scenario.link, step_ms)
        packet_bits = 8.0 * np.array([each.packet_bytes for each in classes])
        steady_bps = cell.required_bps * ~self.has_packets
        self._steady = SteadyQueues(steady_bps, self.deadline_ms, packet_bits, step_ms, lag, self.delays)
        arrivals: dict[int, Arrivals] = {}
        for at, (part, seed) in enumerate(zip(cell.parts(), seeds, strict=True)):
            count = len(part.flows)
            own, self.warnings = arrivals_of(part, classes[:count], scenario.time.duration_ms, seed, drop)
            arrivals |= {at * count + flow: times for flow, times in own.items()}
        self._packets = PacketQueues(
            arrivals, self.deadline_ms, scenario.time.duration_ms, step_ms, lag, self.delays
        )
        self._queues = [self._steady] * (not self.has_packets.all()) + [self._packets] * bool(arrivals)

    def begin(self, landed_ms: float, step: int) -> None:
        """At the first landing, whose allocation holds from that step."""
        self._packets.begin(landed_ms, step)

    def start(self, flow: int, at_ms: float) -> None:
        """Its UE has started."""
        self._steady.started[flow], self._packets.since_ms[flow] = True, at_ms

    def stop(self, flow: int) -> None:
        """Its UE has stopped. What still waited was not late, and its deadline never comes."""
        self._steady.stop(flow)
        self._packets.stop(flow)

    def carry(self, rate_bps: Floats, lost_bps: Floats | None = None) -> None:
        """The next T steps, (T, F) each: the room in the blocks that arrive, and in those that are lost."""
        for queues in self._queues:
            queues.carry(rate_bps, lost_bps)

    def finish(self, end_ms: float) -> None:
        self._steady.finish()
        self._packets.finish(end_ms)

    def take_packets(self) -> list[PacketRow]:
        """Those that were delivered or dropped since the last call."""
        rows, self._packets.settled = self._packets.settled, []
        return rows

    @property
    def sending(self) -> Bools:
        """(F,) in the next step. Without a full buffer, a flow with nothing waiting is silent."""
        sending: Bools = self.full_buffer | self._steady.is_arriving | (self._packets.backlog_bits > 0)
        return sending

    @property
    def backlog_bits(self) -> Floats:
        """(F,) as the UE knows it: without the bits of a block whose loss it has not heard of yet."""
        return self._steady.backlog_bits + self._packets.backlog_bits

    @property
    def waited_ms(self) -> Floats:
        """(F,) the age of each flow's oldest waiting bit."""
        return self._steady.waited_ms + self._packets.waited_ms

    @property
    def delivered_bits(self) -> Floats:
        """(F,) of the flow's own traffic, and for packets of the whole ones."""
        return self._steady.delivered_bits + self._packets.delivered_bits

    @property
    def late_bits(self) -> Floats:
        return self._steady.late_bits + self._packets.late_bits

    @property
    def on_time_share(self) -> Floats:
        """(F,) of the bits whose deadline has come. With none it is NaN, and 1 for a flow with no floor."""
        due_bits = self._steady.due_bits + self._packets.due_bits
        share = np.clip(1 - self.late_bits / np.maximum(due_bits, _LEAST_BITS), 0.0, 1.0)
        return np.where(due_bits > _LEAST_BITS, share, np.where(self._has_no_floor, 1.0, np.nan))


def _check(traffic: Traffic, scenario: Scenario, step_ms: float) -> None:
    if not scenario.in_time and (
        traffic.has_packets.any() or not traffic.full_buffer.all() or scenario.link.log
    ):
        raise InputError(
            "Packets, traffic.full_buffer = false and link.log need a run in time, and this is a snapshot. "
            "Set time.duration_ms, or leave them out."
        )
    if (too_short_ms := traffic.deadline_ms[traffic.has_packets & (traffic.deadline_ms < step_ms)]).size:
        raise InputError(
            f"A packet's deadline is {too_short_ms[0]:g} ms, but sending it takes a step of {step_ms:g} ms, "
            "so none could be on time. Raise traffic.deadline_ms, or shorten the step."
        )
