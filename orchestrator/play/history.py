"""A run in time in a bounded number of spans, for its pictures. F flows, L relays, N RBs."""

from dataclasses import dataclass, replace

import numpy as np

from agents.radio import Floats, Ints
from agents.radio.grants import IDLE
from orchestrator.world.cell import Cell
from orchestrator.world.rounds import Tenure

_MOST_SPANS = 400


@dataclass(frozen=True, eq=False)
class Span:
    """One round's tenure, or several in a row."""

    begin_ms: float
    end_ms: float
    rate_bps: Floats  # (F,) the mean
    backlog_bits: Floats  # (F,) the most that a round left
    holder: Ints  # (L, N) the flow on each RB in its first round, or IDLE
    rounds: int = 1


class History:
    def __init__(self, first_cell: Cell, step_ms: float) -> None:
        self.first_cell, self._step_ms = first_cell, step_ms  # its series has the UEs' tracks
        self.spans: list[Span] = []
        self._rounds_per_span = 1
        self._grants, self._direct_grants = np.zeros((2, len(first_cell.flows)))

    @property
    def direct_share(self) -> Floats:
        """(F,) of each flow's grants."""
        share: Floats = self._direct_grants / np.maximum(self._grants, 1)
        return share

    def add(self, tenure: Tenure) -> None:
        if not tenure.steps:
            return
        cell, begin_ms = tenure.cell, tenure.first_step * self._step_ms
        holder = np.full((len(cell.relays), cell.radio.resource_blocks), IDLE)
        stood = tenure.valid | (tenure.summed_bps > 0)  # a stop may void grants before they hold
        held = (tenure.granted.ue_power_w > 0) & stood[:, None]
        self._grants += held.sum(axis=1)
        if tenure.granted.direct is not None:
            self._direct_grants += (held & tenure.granted.direct).sum(axis=1)
        flows, rbs = held.nonzero()
        holder[cell.relay_of[flows], rbs] = flows
        span = Span(
            begin_ms, begin_ms + tenure.steps * self._step_ms, tenure.rate_bps, tenure.backlog_bits, holder
        )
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
        backlog_bits=np.maximum(first.backlog_bits, second.backlog_bits),
        rounds=first.rounds + second.rounds,
    )
