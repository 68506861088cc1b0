"""A run in time in a bounded number of spans, for its pictures. F flows, L relays, N RBs."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from agents.radio import Floats, Ints
from agents.radio.grants import IDLE
from orchestrator.world.cell import Cell
from orchestrator.world.rounds import Hold

_MOST_SPANS = 400


@dataclass(slots=True, eq=False)
class Span:
    """One round's hold, or several in a row."""

    begin_ms: float
    end_ms: float
    rate_bps: Floats  # (F,) the mean
    waited_ms: Floats  # (F,) the oldest that a round left; inf if the flow was losing bits as late
    holder: Ints  # (L, N) the flow on each RB in its first round, or IDLE
    control_share: float
    rounds: int = 1


class History:
    def __init__(self, first_cell: Cell, step_ms: float) -> None:
        self.first_cell, self._step_ms = first_cell, step_ms  # its series has the UEs' tracks
        self.spans: list[Span] = []
        self._rounds_per_span = 1
        self._no_holder = np.full((len(first_cell.relays), first_cell.radio.resource_blocks), IDLE)
        self._grants, self._direct_grants = np.zeros((2, len(first_cell.flows)))

    @property
    def direct_share(self) -> Floats:
        """(F,) of each flow's grants."""
        share: Floats = self._direct_grants / np.maximum(self._grants, 1)
        return share

    def add(self, hold: Hold) -> None:
        """A stop that voids some of its grants begins a new span."""
        granted, valid_steps = hold.granted, np.minimum(hold.valid_steps, hold.steps)
        flows, rbs = (granted.ue_power_w > 0).nonzero()
        rate_bps, stops = hold.summed_bps / np.maximum(valid_steps, 1), set(valid_steps.tolist())
        for begin, end in pairwise(sorted({0, hold.steps, *stops})):
            if begin in stops:
                valid = valid_steps > begin
                flows, rbs, rate_bps = flows[valid[flows]], rbs[valid[flows]], valid * rate_bps
            if begin == 0:
                self._grants += np.bincount(flows, minlength=len(rate_bps))
                if granted.direct is not None:
                    self._direct_grants += np.bincount(flows, granted.direct[flows, rbs], len(rate_bps))
            holder = self._no_holder.copy()
            holder[hold.cell.relay_of[flows], rbs] = flows
            begin_ms, end_ms = (
                (hold.first_step + begin) * self._step_ms,
                (hold.first_step + end) * self._step_ms,
            )
            self._append(Span(begin_ms, end_ms, rate_bps, hold.waited_ms, holder, hold.control_share))

    def _append(self, span: Span) -> None:
        if self.spans and self.spans[-1].rounds < self._rounds_per_span:
            span = _joined(self.spans.pop(), span)
        self.spans.append(span)
        if len(self.spans) == _MOST_SPANS and span.rounds == self._rounds_per_span:
            self.spans = list(map(_joined, self.spans[::2], self.spans[1::2]))
            self._rounds_per_span *= 2


def _joined(first: Span, second: Span) -> Span:
    share = (first.end_ms - first.begin_ms) / (second.end_ms - first.begin_ms)
    return replace(
        first,
        end_ms=second.end_ms,
        rate_bps=share * first.rate_bps + (1 - share) * second.rate_bps,
        waited_ms=np.maximum(first.waited_ms, second.waited_ms),
        control_share=share * first.control_share + (1 - share) * second.control_share,
        rounds=first.rounds + second.rounds,
    )
