"""Every option and every tuned constant of `online`, `split` and `gathered`, by the step that uses it.

A *wait* is the age of a flow's oldest bit over its deadline, at the end of the coming hold if the flow gets
nothing in it. A *spread* is the RMS error of a forecast amplitude over the link's mean amplitude.
"""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class LocalOptions:
    """[split]. The first two are choices, and the rest are there to show what each part is worth."""

    objective: Literal["sum-rate", "fair"] = "sum-rate"  # for what the floors leave
    direct: bool = False  # a pair may use an RB for its direct link
    forecast: bool = True  # off: a gain is expected to stay as measured
    guard: bool = True  # off: powers go up to the caps on the expected gains
    urgency: bool = True  # off: waits count for nothing
    admission: bool = True  # off: no flow is given up
    thrift: bool = True  # off: every UE that has something to send reports in every round


@dataclass(frozen=True)
class OnlineOptions(LocalOptions):
    """[online] and [gathered]."""

    reuse: bool = True  # off: one flow on an RB, in the whole cell
    power_control: bool = True  # off: flows that share an RB send at their limits
    quiet_offers: bool = True  # off: a relay offers only its fastest flow and an urgent one


# 1. Forecast
HISTORY_ROUNDS = 8
GUARD, GUARD_PER_SPREAD = 2.0, 1.0
SIGNAL_MARGIN = 4.0
INTERFERENCE_MARGIN = 1.5

# 2. Report
ROLL_CALL_ROUNDS = 16
STEP_PER_SPREAD = 1.2
LINGER_ROUNDS = 2
GOODPUT_SHARE = 0.85

# 3. Bid
CALM_WAIT = 0.15
MILD_WEIGHT, STEEP_WEIGHT, STEEPNESS = 2.0, 15.0, 6
USUAL_FLOOR_BPS_PER_HZ = 0.7
LIKELY_SHARE = 0.8
DITHER_NATS, HOME_NATS = 0.3, 6.0
SHARING = 0.5
HELD_SMOOTHING = 0.3
FAIR_ROUNDS = 50
LEAST_FAIR_NATS, MOST_VALUE = 0.5, 3.0
CROWDED_NATS = 0.3
SPLIT_PASSES, GATHERED_PASSES = 2, 3

# 4. Award
BEAM = 4
POWER_STEPS = (0.35, 0.3)
SHARING_COST_NATS = 0.1
HEADROOM = 20.0
CEILING = 0.5
QUIET = 1
PRUNE = 1
SLOW = 1
LEAST_SINR = 1.0
SURPLUS = 1.0

# 6. Admit
BRINK_WAIT = 0.85
HIGH_PRESSURE, LOW_PRESSURE = 0.3, 0.0
STEP_SHARE = 0.25
CALM, SETTLING = 1.0, 0.25
STALL, GRACE = 0.25, 1.5
LONGEST_BAN = 16.0
MOST_LATE = 0.25

# A snapshot
SNAPSHOT_SHARING = 3.0
SNAPSHOT_POWER_STEPS = (0.15,) * 15
FLOOR_PULL = 3.0
MISSED_SHARE = 0.1
SNAPSHOT_PASSES, RAISE = 30, 1.2
