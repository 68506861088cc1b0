"""Step 7: which flows a relay gives up when not all floors fit, and when it takes them back."""

from collections.abc import Sequence

from agents.algorithms.online.queues import FORGIVEN_WAIT, Queue

_HIGH_PRESSURE, _LOW_PRESSURE = 0.75, 0.45
_LOOK_AHEAD = 0.3  # a shortfall adds this much of itself, since the waits are about to rise
_RETURNING_SHARE = 0.1  # of the admitted load, which may come back at once
# Times, in spans.
_ALARM = 0.15  # of high pressure, before a flow is given up
_CALM = 1.0  # of low pressure, before one comes back
_SETTLING = 0.4  # between two changes
_STALL, _GRACE = 0.25, 1.5  # a gap between rounds that only a timeout makes, and the time to catch up
_LONGEST_BAN = 16.0
_MOST_LATE = 0.25


class Admission:
    """The pressure is the mean wait of the admitted flows, by their floors. Times are in spans."""

    def __init__(self) -> None:
        self._not_high_at = self._not_low_at = self._changed_at = 0.0
        self._reviewed_at = self._excused_until = 0.0

    def review(self, queues: Sequence[Queue], now: float, rbs: float) -> None:
        """`rbs` is the most that the relay could ever hold."""
        if now - self._reviewed_at > _STALL:
            self._excused_until = now + _GRACE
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
        if pressure + _LOOK_AHEAD * shortfall < _HIGH_PRESSURE:
            self._not_high_at = now
        if pressure > _LOW_PRESSURE:
            self._not_low_at = now
        if now - self._changed_at < _SETTLING:
            return
        if now - self._not_high_at > _ALARM:
            self._give_up(admitted, shortfall * load, now)
        elif hopeless := [queue for queue in admitted if queue.late > _MOST_LATE]:
            self._give_up(hopeless, 0.0, now)
        elif now - self._not_low_at > _CALM:
            due = [q for q in queues if not q.admitted and q.banned_until <= now and q.cost < rbs]
            self._take_back(due, _RETURNING_SHARE * load, now)

    def _give_up(self, admitted: list[Queue], excess: float, now: float) -> None:
        """The costliest flow, and further ones if they are wholly in excess. So the fewest go."""
        for place, queue in enumerate(sorted(admitted, key=lambda queue: -queue.cost)):
            excess -= queue.cost
            if place and excess < 0:
                break
            queue.admitted, queue.ban = False, min(2 * queue.ban, _LONGEST_BAN)
            queue.banned_until, self._changed_at = now + queue.ban, now

    def _take_back(self, due: list[Queue], room: float, now: float) -> None:
        """The cheapest first. Its old backlog counts only bit by bit, or it would push the others aside."""
        for place, queue in enumerate(sorted(due, key=lambda queue: queue.cost)):
            room -= queue.cost
            if place and room < 0:
                break
            queue.admitted, queue.served, queue.late = True, 1.0, 0.0
            queue.forgiven = min(queue.wait + queue.forgiven, FORGIVEN_WAIT)
            queue.wait = max(0.0, queue.wait - FORGIVEN_WAIT)
            self._changed_at = self._not_low_at = now
