"""The scenario's [online], [gathered] and [split] sections.

Only `direct` is a choice to make. The other switches are there to show what each part is worth.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class LocalOptions:
    """What a relay does by itself."""

    direct: bool = False  # a pair may use an RB for its direct link
    forecast: bool = True  # off: a gain is expected to stay as reported
    guard: bool = True  # off: powers go up to the caps on the expected gains
    urgency: bool = True  # off: backlogs count for nothing
    admission: bool = True  # off: no flow is given up
    thrift: bool = True  # off: every link is reported in every round


@dataclass(frozen=True)
class OnlineOptions(LocalOptions):
    reuse: bool = True  # off: one flow on an RB, in the whole cell
    power_control: bool = True  # off: flows that share an RB send at their limits
    quiet_offers: bool = True  # off: a relay offers only its fastest flow and an urgent one
