"""The messages of the control link, between an agent and the orchestrator, in the order of a run."""

from dataclasses import dataclass

from protocol.schema import Message, Numbers

ORCHESTRATOR = "orchestrator"
OAM = "none (operations and maintenance)"


class Hello(Message, type="hello", phase="setup", carrier=OAM):
    role: str
    pid: int
    cell_address: str  # where a relay's UEs reach it; empty for a UE
    x2_address: str  # where the other relays reach it


class Refusal(Message, type="refusal", phase="setup", carrier=OAM):
    reason: str


class Dismissal(Message, type="dismissal", phase="recovery", carrier=OAM):
    """You were silent for too long, and the run has gone on without you."""


class Membership(Message, type="membership", phase="setup", carrier=OAM):
    """Whom an agent begins with. From then on the agents keep their own lists."""

    peers: list[str]
    is_newcomer: bool  # nobody knows of it, so it has to attach


class Directory(Message, type="directory", phase="setup", carrier=OAM):
    addresses: dict[str, str]  # of the relays; later, of one that has moved


class Ready(Message, type="ready", phase="setup", carrier=OAM):
    pass


class Measurement(Message, type="measurement", phase="measure", carrier=OAM):
    """What an agent can measure at a round's start, which this starts. Gains are linear."""

    round: int
    start_ms: float


class UeMeasurement(Measurement, type="ue_measurement", phase="measure", carrier=OAM):
    backlog_bits: float
    oldest_age_ms: float  # of what is waiting
    uplink_gain: Numbers  # (L, N), from its transmitter
    downlink_gain: Numbers  # (L, N), at its receiver; empty for a cellular UE
    enb_gain: Numbers  # (L,), each relay's mean, as it broadcasts it; empty for a pair
    direct_gain: Numbers  # (F, N), from every UE to its receiver; empty unless it may go direct
    victim_gain: Numbers  # (N,), its strongest to another relay's receiver; likewise


class RelayMeasurement(Measurement, type="relay_measurement", phase="measure", carrier=OAM):
    enb_gain: Numbers  # (N,)
    victim_gain: Numbers  # (N,), eq. 10
    delivered_bps: Numbers  # (F,) since the last round began, of its own flows; empty if not needed


class Halt(Measurement, type="halt", phase="measure", carrier=OAM):
    """A round for a node that the scenario has stopped: it measures nothing, and takes no part."""


class Heartbeat(Message, type="heartbeat", phase="recovery", carrier=OAM):
    pass


@dataclass(slots=True)
class Counts:
    """Since the agent last gave them."""

    sent: int
    received: int
    traffic: dict[str, list[int]]  # "phase link type" -> iteration, messages, bytes, iteration, ...
    dropped: dict[str, int]


class Report(Message, type="report", phase="collect", carrier=OAM):
    """The end of an agent's round. On its own, that of a stopped node."""

    round: int
    counts: Counts
    iterations: int
    given_up: list[str]  # peers that stopped answering


class UeReport(Report, type="ue_report", phase="collect", carrier=OAM):
    clock_us: int  # when it had its grant, or had given up
    relay: int  # that served it in this round, or -1
    next_relay: int
    ue_power_w: Numbers  # (N,); empty if no grant came


class RelayReport(Report, type="relay_report", phase="collect", carrier=OAM):
    converged: bool
    holders: list[int]  # the number of the UE on each RB, or -1
    ue_power_w: Numbers  # (N,)
    relay_power_w: Numbers  # (N,)
    direct_rbs: list[int]
    expected_sinr: Numbers  # (2, N), and 0 where it says nothing; empty if it says nothing at all
    unadmitted: list[int]  # by number
    believed_rate_bps: Numbers  # its own reckoning after each iteration


class Collect(Message, type="collect", phase="collect", carrier=OAM):
    pass


class Tally(Message, type="tally", phase="collect", carrier=OAM):
    """What an agent sent after its last report, to peers that still waited."""

    counts: Counts


class Stop(Message, type="stop", phase="collect", carrier=OAM):
    pass
