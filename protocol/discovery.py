"""The messages of discovery. A run without it has none of them. docs/discovery.md has the rules. L relays."""

from dataclasses import dataclass

from protocol.control import OAM, RelayMeasurement, RelayReport, UeMeasurement, UeReport
from protocol.schema import Message

# An announcement names its sender, an end of a flow: KINDS · the flow's number + its kind.
CELLULAR, TRANSMITTER, RECEIVER, KINDS = range(4)


@dataclass(frozen=True)
class Pool:
    steps: int  # at the start of a period
    probability: float  # that an end announces itself in it


class Beacon(Message, type="beacon", phase="discovery", carrier="SIB19"):
    """A relay's broadcast. It is sent and counted once, and UEs find it in their next measurement."""

    pool: Pool  # in force in the next round
    found: list[int]  # the flows of which it has now heard all ends


class PoolLoad(Message, type="pool_load", phase="discovery", carrier="X2AP Load Information"):
    """What a relay made of the last pool."""

    seekers: float  # the ends that wanted to be heard, as it estimates them
    was_full: bool  # no resource was idle, so there may be any number more
    found: list[int]  # the ends of the flows that it has found


@dataclass(frozen=True)
class Announcing:
    """A UE's standing order to its radio, for every pool that opens before its next round."""

    pool: Pool
    seed: int  # of its draws


@dataclass(frozen=True)
class Heard:
    """All that a relay learns of one pool."""

    pool: Pool  # as it listened to it; no steps if it was away
    busy: int  # resources
    ends: list[int]


class SeekerMeasurement(UeMeasurement, type="ue_measurement", phase="measure", carrier=OAM):
    beacons: list[Beacon | None]  # (L,) of the round before


class FinderMeasurement(RelayMeasurement, type="relay_measurement", phase="measure", carrier=OAM):
    pools: list[Heard]  # that have closed since the round before began


class SeekerReport(UeReport, type="ue_report", phase="collect", carrier=OAM):
    announcing: Announcing | None


class FinderReport(RelayReport, type="relay_report", phase="collect", carrier=OAM):
    pool: Pool  # that it listens to, if one opens before its next round
    beacon: Beacon | None
