"""Step 6: which flows a relay gives up when not all floors fit, and when it takes them back.

Times are in *spans*. A span is a deadline, or ten holds if that is longer.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from agents.algorithms.online import tuning

_LATE_SHARE = 0.02  # what a floor allows


@dataclass(eq=False, slots=True)
class Queue:
    """What a relay remembers of one flow."""

    floor_bps: float = 0.0
    wait: float = 0.0  # as last reported, and then as its relay reckons; less what is forgiven
    served: float = 1.0  # how much of its floor it has been getting
    rb_rate_bps: float = 0.0  # what a good RB carries for it
    rbs_held: float = 2.0  # when it holds any
    mean_rate_bps: float = 0.0
    won_round: int = -100
    late: float = 0.0  # what it has lost lately, in spans, beyond what a floor allows
    forgiven: float = 0.0  # the wait that it came back with
    admitted: bool = True
    ban: float = 0.5  # doubles whenever it is given up
    banned_until: float = 0.0

    @property
    def cost(self) -> float:
        """The RBs that its floor takes."""
        return self.floor_bps / max(self.rb_rate_bps, 1.0)


class Admission:
    """The pressure is the mean wait of the admitted flows, by their floors. Times are in spans."""

    def __init__(self) -> None:
        self._not_high_at = self._not_low_at = self._changed_at = 0.0
        self._reviewed_at = self._excused_until = 0.0

    def review(self, queues: Sequence[Queue], now: float, rbs: float) -> None:
        """`rbs` is the most that the relay could ever hold."""
        if now - self._reviewed_at > tuning.STALL:
            self._excused_until = now + tuning.GRACE
        self._reviewed_at = now
        if now < self._excused_until:  # these backlogs come from a lost peer, and not from too many floors
            self._not_high_at = now
            for queue in queues:
                queue.late = 0.0
        admitted = [queue for queue in queues if queue.admitted and queue.floor_bps]
        demand_bps = sum(queue.floor_bps for queue in admitted) or 1.0
        pressure = sum(queue.floor_bps * queue.wait for queue in admitted) / demand_bps
        shortfall = sum(queue.floor_bps * (1 - queue.served) for queue in admitted) / demand_bps
        load = sum(queue.cost for queue in admitted)
        if pressure + tuning.LOOK_AHEAD * shortfall < tuning.HIGH_PRESSURE:
            self._not_high_at = now
        if pressure > tuning.LOW_PRESSURE:
            self._not_low_at = now
        if now - self._changed_at < tuning.SETTLING:
            return
        if now - self._not_high_at > tuning.ALARM:
            self._give_up(admitted, shortfall * load, now)
        elif hopeless := [queue for queue in admitted if queue.late > tuning.MOST_LATE]:
            self._give_up(hopeless, 0.0, now)
        elif now - self._not_low_at > tuning.CALM:
            due = [q for q in queues if not q.admitted and q.banned_until <= now and q.cost < rbs]
            self._take_back(due, tuning.RETURNING_SHARE * load, now)

    def _give_up(self, admitted: list[Queue], excess: float, now: float) -> None:
        """The costliest flow, and further ones if they are wholly in excess. So the fewest go."""
        for place, queue in enumerate(sorted(admitted, key=lambda queue: -queue.cost)):
            excess -= queue.cost
            if place and excess < 0:
                break
            queue.admitted, queue.ban = False, min(2 * queue.ban, tuning.LONGEST_BAN)
            queue.banned_until, self._changed_at = now + queue.ban, now

    def _take_back(self, due: list[Queue], room: float, now: float) -> None:
        """The cheapest first. Its old backlog counts only bit by bit, or it would push the others aside."""
        for place, queue in enumerate(sorted(due, key=lambda queue: queue.cost)):
            room -= queue.cost
            if place and room < 0:
                break
            queue.admitted, queue.served, queue.late = True, 1.0, 0.0
            queue.forgiven = min(queue.wait + queue.forgiven, tuning.FORGIVEN_WAIT)
            queue.wait = max(0.0, queue.wait - tuning.FORGIVEN_WAIT)
            self._changed_at = self._not_low_at = now
