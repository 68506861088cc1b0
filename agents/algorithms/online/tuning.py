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
HISTORY_ROUNDS = 8  # of measurements that a forecast is fitted to
GUARD, GUARD_PER_SPREAD = 1.8, 1.8  # a cap allows for this many spreads: GUARD + GUARD_PER_SPREAD · spread
SIGNAL_MARGIN = 4.0  # on a real link, a signal of this many spreads is planned at half its power
INTERFERENCE_MARGIN = 1.5  # variances of the forecast that are added to an interfering gain

# 2. Report
# A UE speaks if its wait would pass this in the next round. On Shannon's links, where air is usually free,
# that leaves room for a timeout.
SPEAKING_WAIT, SHANNON_SPEAKING_WAIT = 0.85, 0.6
ROLL_CALL_ROUNDS = 16  # every UE speaks once in so many
STEP_PER_SPREAD = 1.2  # the step between the amplitudes that a report can name
GOODPUT_SHARE = 0.85  # of a planned rate on a real link, after lost blocks and signalling
LINGER_ROUNDS = 2  # for which a flow is asked to report once it has won more than it was owed
WEAK_RBS = 1.0  # a flow whose floor takes more is asked in every round

# 3. Bid
MILD_WEIGHT, STEEP_WEIGHT, STEEPNESS = 2.3, 15.0, 7  # see `claims.weight`
FAST_SINR = 1e6  # linear. A flow's slowness is the rate at this SINR over its own best.
USUAL_FLOOR_BPS_PER_HZ = 0.7  # Table III's cellular floor
LIKELY_SHARE = 0.8  # of its rate alone on an RB, which a claim is expected to bring
SHARING = 0.5  # how much it counts, beside that rate, what a flow would get if it shared the RB
HOME_NATS = 0.1  # how much a flow prefers its own relay's RBs, so that ties do not all fall alike
UE_BUDGET_SHARE = 0.5  # the most that a UE offers on one RB
FAIR_ROUNDS = 50  # over which "fair" averages a flow's rate
LEAST_FAIR_NATS, MOST_VALUE = 0.5, 3.0  # a flow with that mean rate or less has this value, and no more
GATHERED_PASSES = 3

# 4. Award
BEAM = 4  # the best sets of each size, which are tried with a further offer
POWER_STEPS = (0.35, 0.3, 0.3)
LEAST_SHARED_SINR = 1.0  # linear. A weaker RB would set the MCS of its flow's whole block.
CEILING_SHARE = 0.5  # of the top rate's SINR, where the planned rate levels off softly
HEADROOM = 20.0  # the most that a hop's SINR is left above the flow's, linear

# 6. Admit. Times are in spans.
BRINK_WAIT = 0.85  # a flow that a round leaves with a longer wait adds to the pressure
HIGH_PRESSURE = 0.3
STEP_SHARE = 0.25  # of the admitted flows' cost, which is given up or taken back at once
MOST_LATE = 0.25  # spans' worth of traffic that a flow may lose before it is given up
SETTLING, CALM = 0.25, 1.0  # between two changes; with no pressure, before a flow comes back
STALL, GRACE = 0.25, 1.5  # a gap between rounds that only a timeout makes, and the time to catch up
LONGEST_BAN = 16.0

# A snapshot, which has no later round in which to mend a miss
SNAPSHOT_SHARING, SNAPSHOT_HOME_NATS = 3.0, 6.0
SNAPSHOT_POWER_STEPS = (0.15,) * 15
FLOOR_PULL = 3.0  # of a flow that is short of its floor, on its power
MISSED_SHARE = 0.1  # a flow that is expected to miss more of its floor is named as given up
SNAPSHOT_PASSES, RAISE = 30, 1.2  # in `gathered`, a flow that is left out bids this much more in each pass
