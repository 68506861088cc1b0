"""Step 3: how long each flow has waited, and how urgent that makes it.

A wait is a backlog, as a share of what arrives within one deadline. At 1, bits are late.
"""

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
