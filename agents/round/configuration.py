"""What an agent is told once, and the whole list of the control link's messages."""

from dataclasses import dataclass

from agents.radio import Radio
from protocol import control, discovery
from protocol.network import Network
from protocol.schema import Message


@dataclass(frozen=True)
class Timing:
    """The rules of the rounds, in model time. An agent is told neither the speed nor the CSI error."""

    in_time: bool  # False in a snapshot, which has one round
    period_ms: float
    deadline_ms: float  # the shortest of any flow
    air_latency_ms: float
    x2_latency_ms: float
    timeout_ms: float
    csi_bits: int | None


@dataclass(frozen=True)
class DiscoveryRules:
    """What every node knows of discovery beforehand. The relays set what is None."""

    rb_pairs: int  # an announcement takes one pair of RBs
    period_steps: int
    pool_steps: int | None
    probability: float | None

    @property
    def is_adaptive(self) -> bool:
        return self.pool_steps is None or self.probability is None


class Configuration(Message, type="configuration", phase="setup", carrier=control.OAM):
    run: int
    algorithm: str
    options: dict[str, object]  # the fields of the algorithm's own dataclass
    radio: Radio
    network: Network
    timing: Timing
    handover_db: float | None
    relays: list[str]
    random_seed: int


class UeConfiguration(Configuration, type="ue_configuration", phase="setup", carrier=control.OAM):
    number: int  # its place among the cell's flows
    required_bps: float
    deadline_ms: float
    full_buffer: bool  # it sends filler when it has nothing else
    has_packets: bool  # else its traffic arrives steadily


class RelayConfiguration(Configuration, type="relay_configuration", phase="setup", carrier=control.OAM):
    ues: list[str]  # all that may ever attach, by number


class SeekerConfiguration(UeConfiguration, type="ue_configuration", phase="setup", carrier=control.OAM):
    discovery: DiscoveryRules


class FinderConfiguration(RelayConfiguration, type="relay_configuration", phase="setup", carrier=control.OAM):
    discovery: DiscoveryRules


CONTROL_MESSAGES: tuple[type[Message], ...] = (
    *(control.Hello, control.Refusal, UeConfiguration, RelayConfiguration),
    *(control.Membership, control.Directory, control.Ready),
    *(control.UeMeasurement, control.RelayMeasurement, control.Halt, control.Heartbeat, control.Dismissal),
    *(control.Report, control.UeReport, control.RelayReport, control.Collect, control.Tally, control.Stop),
    *(SeekerConfiguration, discovery.SeekerMeasurement, discovery.SeekerReport),
    *(FinderConfiguration, discovery.FinderMeasurement, discovery.FinderReport),
)
