"""The messages between agents that every algorithm shares. An algorithm declares its others itself."""

from protocol.schema import Message, Numbers, PerRelay, Vector


class UeCsi(Message, type="csi", phase="csi", carrier="SRS and CQI report"):
    required_bps: float
    uplink_gain: PerRelay
    downlink_gain: Numbers  # (L, N) at a pair's receiver; empty for a cellular UE


class RelayCsi(Message, type="enb_csi", phase="csi", carrier="X2AP Load Information"):
    enb_gain: Vector


class Psi(Message, type="psi", phase="rb", carrier="SR, then BSR", opens_iteration=True):
    psi_bps: Vector


class PsiTilde(Message, type="psi_tilde", phase="rb", carrier="SG, then ACK"):
    psi_tilde_bps: Vector
    last: bool  # the relay wants no further psi


class Grant(Message, type="grant", phase="grant", carrier="SG"):
    ue_power_w: Vector  # 0 on the RBs that the UE does not hold


class Probe(Message, type="probe", phase="recovery", carrier="RLC poll"):
    """I am waiting for you: repeat what I have not acknowledged, or say that you are there."""


class Status(Message, type="status", phase="recovery", carrier="RLC status report"):
    closed: bool  # I will send you nothing more


SHARED_MESSAGES: tuple[type[Message], ...] = (UeCsi, RelayCsi, Psi, PsiTilde, Grant, Probe, Status)
