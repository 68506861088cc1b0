"""The messages of the control link, between an agent and the orchestrator, in the order of a run."""

from protocol.schema import Message, Numbers

ORCHESTRATOR = "orchestrator"
_OAM = "none (operations and maintenance)"


class Hello(Message, type="hello", phase="setup", carrier=_OAM):
    role: str
    pid: int
    cell_address: str  # where a relay's UEs reach it; empty for a UE
    x2_address: str  # where the other relays reach it


class Refusal(Message, type="refusal", phase="setup", carrier=_OAM):
    reason: str


class Seed(Message, type="seed", phase="setup", carrier=_OAM):
    """What every agent is told alike, but for its own random seed."""

    run: str
    algorithm: str
    options: dict[str, object]
    radio: dict[str, object]
    network: dict[str, object]
    relays: list[str]
    random_seed: int


class UeSeed(Seed, type="ue_seed", phase="setup", carrier=_OAM):
    relay: str
    required_bps: float
    uplink_gain: Numbers  # (L, N), from its transmitter
    downlink_gain: Numbers  # (L, N), at its receiver; empty for a cellular UE


class RelaySeed(Seed, type="relay_seed", phase="setup", carrier=_OAM):
    ues: list[str]
    enb_gain: Numbers  # (N,)
    victim_gain: Numbers  # (N,), eq. 10


class Directory(Message, type="directory", phase="setup", carrier=_OAM):
    addresses: dict[str, str]  # of the relays that this agent connects to


class Ready(Message, type="ready", phase="setup", carrier=_OAM):
    pass


class Start(Message, type="start", phase="setup", carrier=_OAM):
    pass


class Heartbeat(Message, type="heartbeat", phase="recovery", carrier=_OAM):
    pass


class Done(Message, type="done", phase="collect", carrier=_OAM):
    pass


class Collect(Message, type="collect", phase="collect", carrier=_OAM):
    pass


class Report(Message, type="report", phase="collect", carrier=_OAM):
    converged: bool
    iterations: int
    sent: int
    received: int
    traffic: dict[str, list[int]]  # "phase link type" -> iteration, messages, bytes, iteration, ...
    dropped: dict[str, int]
    given_up: list[str]  # peers that stopped answering
    holders: list[str]  # a relay's grantee on each RB, or ""; empty for a UE
    ue_power_w: Numbers  # (N,); empty for a UE that got no grant message
    relay_power_w: Numbers  # (N,); empty for a UE
    believed_rate_bps: Numbers  # a relay's own reckoning after each iteration; empty for a UE


class Stop(Message, type="stop", phase="collect", carrier=_OAM):
    pass


TO_ORCHESTRATOR: tuple[type[Message], ...] = (Hello, Ready, Heartbeat, Done, Report)
TO_AGENT: tuple[type[Message], ...] = (Refusal, UeSeed, RelaySeed, Directory, Start, Collect, Stop)
