"""The messages between agents that every algorithm shares. An algorithm declares its others itself."""

from protocol.schema import Brief, Message, Numbers, PerRelay, Vector


class UeCsi(Message, type="csi", phase="csi", carrier="SRS and CQI report"):
    required_bps: float
    uplink_gain: PerRelay
    downlink_gain: Numbers  # (L, N) at a pair's receiver; empty for a cellular UE


class PackedCsi(Message, type="packed_csi", phase="csi", carrier="SRS and CQI report"):
    """The same report with `signalling.csi_bits`."""

    required_bps: float
    gains: bytes  # the uplink's L rows, and for a pair the downlink's


class RelayCsi(Message, type="enb_csi", phase="csi", carrier="X2AP Load Information"):
    enb_gain: Vector


class Psi(Message, type="psi", phase="rb", carrier="SR, then BSR", opens_iteration=True):
    psi_bps: Vector


class PsiTilde(Message, type="psi_tilde", phase="rb", carrier="SG, then ACK"):
    psi_tilde_bps: Vector
    last: bool  # the relay wants no further psi


class Grant(Message, type="grant", phase="grant", carrier="SG"):
    ue_power_w: Vector  # 0 on the RBs that the UE does not hold


class Silence(Brief, type="silence", phase="silence", carrier="none"):
    """Stands on the wire for a turn in which nothing was sent on the air, since a socket has no slots."""


SILENCE = Silence(b"")


class Attach(Message, type="attach", phase="attach", carrier="RRC Connection Request, or X2 Setup Request"):
    """Count me among your peers from the next round."""


class Detach(Message, type="detach", phase="attach", carrier="RRC Connection Release"):
    """Do not wait for me after this round."""


class Accept(Message, type="accept", phase="attach", carrier="RRC Connection Setup, or X2 Setup Response"):
    """The answer to either."""


class Probe(Message, type="probe", phase="recovery", carrier="RLC poll"):
    """I am waiting for you: repeat what I have not acknowledged, or say that you are there."""


class Status(Message, type="status", phase="recovery", carrier="RLC status report"):
    presence: int  # a `Presence`: how the receiver is to count the sender once it has read all


SHARED_MESSAGES: tuple[type[Message], ...] = (
    *(UeCsi, PackedCsi, RelayCsi, Psi, PsiTilde, Grant, Silence),
    *(Attach, Detach, Accept, Probe, Status),
)
