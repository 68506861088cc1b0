"""Step 6: which flows a relay gives up when not all floors fit, and when it takes them back.

Times are in *spans*. A span is a deadline, or ten holds if that is longer.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from agents.algorithms.online import tuning

_LATE_SHARE = 0.02  # what a floor allows


@dataclass(eq=False, slots=True)
class Applicant:
    """What admission knows of one flow."""

    cost: float = 0.0  # the RBs that its floor takes, by its last report
    wait: float = 0.0  # after this round's grants; 0 if it was silent
    late: float = 0.0  # what it has lost lately, in spans, beyond what a floor allows
    admitted: bool = True
    ban: float = 0.5  # doubles whenever it is given up
    banned_until: float = 0.0


class Admission:
    """The *pressure* is the share of the admitted flows that a round leaves on the brink of being late."""

    def __init__(self, hold: float, rbs: float) -> None:
        """`hold` is in deadlines, and `rbs` is the most that the relay could ever hold."""
        self._hold, self._span, self._rbs = hold, max(1.0, 10 * hold), rbs
        self._now = self._settled_at = self._calm_since = 0.0

    def review(self, flows: Sequence[Applicant], now_deadlines: float) -> None:
        now, admitted = now_deadlines / self._span, [flow for flow in flows if flow.admitted and flow.cost]
        if now - self._now > tuning.STALL:  # these waits come from a timeout, and not from too many floors
            self._settled_at = now + tuning.GRACE
        self._now = now
        pressure = sum([flow.wait > tuning.BRINK_WAIT for flow in admitted]) / (len(admitted) or 1)
        if pressure:
            self._calm_since = now
        if now < self._settled_at:
            return
        allowed = _LATE_SHARE * self._hold
        for flow in admitted:
            if flow.late or flow.wait > 1:
                flow.late = max(0.0, flow.late + (max(0.0, flow.wait - 1) - allowed) / self._span)

        if pressure > tuning.HIGH_PRESSURE:
            self._give_up(_first_few(sorted(admitted, key=lambda flow: -flow.cost), admitted))
        elif hopeless := [flow for flow in admitted if flow.late > tuning.MOST_LATE]:
            self._give_up(hopeless)
        elif now - self._calm_since > tuning.CALM:
            due = [
                flow
                for flow in flows
                if not flow.admitted and flow.banned_until <= now and flow.cost < self._rbs
            ]
            for flow in _first_few(sorted(due, key=lambda flow: flow.cost), admitted):
                flow.admitted, flow.late, self._calm_since = True, 0.0, now
                self._settled_at = now + tuning.SETTLING

    def _give_up(self, flows: list[Applicant]) -> None:
        self._settled_at = self._now + tuning.SETTLING
        for flow in flows:
            flow.admitted, flow.ban = False, min(2 * flow.ban, tuning.LONGEST_BAN)
            flow.banned_until = self._now + flow.ban


def _first_few(flows: list[Applicant], admitted: list[Applicant]) -> list[Applicant]:
    """The first, and as many of the next as keep their cost within a share of the admitted flows'."""
    cost = tuning.STEP_SHARE * sum(flow.cost for flow in admitted)
    for count, flow in enumerate(flows):
        cost -= flow.cost
        if count and cost < 0:
            return flows[:count]
    return flows
