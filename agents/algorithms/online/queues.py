"""Step 3: how long each flow has waited, and how urgent that makes it.

A wait is a backlog, as a share of what arrives within one deadline. At 1, bits are late.
"""

from collections.abc import Sequence
from dataclasses import dataclass

_CALM_WAIT = 0.15
_MILD_WEIGHT, _STEEP_WEIGHT, _STEEPNESS = 2.0, 30.0, 6
_MOST_URGENCY = 2.0

_LATE_SHARE = 0.02  # what a floor allows
_SMOOTHING = 0.4  # spans
FORGIVEN_WAIT, _FORGIVENESS = 0.8, 2.0  # of a flow that comes back, and the spans over which that runs out


def weight(wait: float, slowness: float, floors: float) -> float:
    """What a bit that is owed counts for, beyond any other bit.

    The mild term lets a flow take an RB when that costs little, so it grows with the flow's `slowness`
    against those that it must outbid. The steep one prevents a late bit, and favours the flows that need
    least: `floors` is its floor over the usual one.
    """
    urgency = min(max(wait - _CALM_WAIT, 0.0) / (1 - _CALM_WAIT), _MOST_URGENCY)
    return _MILD_WEIGHT * slowness * urgency**2 + _STEEP_WEIGHT / floors * urgency**_STEEPNESS


def span(hold: float) -> float:
    """Admission's unit of time, in deadlines: one, or ten rounds if that is longer."""
    return max(1.0, 10 * hold)


@dataclass(eq=False, slots=True)
class Queue:
    """What a relay remembers of one flow."""

    floor_bps: float = 0.0
    wait: float = 0.0  # when this round's grants land, less what is forgiven
    granted_bps: float = 0.0  # what its last grants were expected to carry
    served: float = 1.0  # how much of its floor it has been getting
    rb_rate_bps: float = 0.0  # what a good RB carries for it
    rbs_held: float = 2.0  # when it holds any
    late: float = 0.0  # what it has lost lately, in spans, beyond what a floor allows
    forgiven: float = 0.0  # the wait that it came back with
    admitted: bool = True
    ban: float = 0.5  # doubles whenever it is given up; in spans
    banned_until: float = 0.0

    @property
    def cost(self) -> float:
        """The RBs that its floor takes."""
        return self.floor_bps / max(self.rb_rate_bps, 1.0)

    def note_backlog(self, backlog: float, latency: float, hold: float, rb_rate_bps: float) -> None:
        """`latency` and `hold` are the times until the grants land and for which they hold, in deadlines."""
        if not self.floor_bps:
            return
        floors, smoothing = self.granted_bps / self.floor_bps, hold / span(hold) / _SMOOTHING
        lost = max(0.0, self.wait + (1 - floors) * hold - 1)
        self.served += smoothing * (min(floors, 1 + self.wait / hold) - self.served)
        self.rb_rate_bps += (smoothing if self.rb_rate_bps else 1) * (rb_rate_bps - self.rb_rate_bps)
        self.forgiven = max(0.0, self.forgiven - hold / span(hold) * FORGIVEN_WAIT / _FORGIVENESS)
        self.wait = max(0.0, min(backlog + (1 - floors) * latency, 1.0) - self.forgiven)
        self.late = max(0.0, self.late + (lost - _LATE_SHARE * hold) / span(hold))


# Step 7: which flows a relay gives up when not all floors fit, and when it takes them back.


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
