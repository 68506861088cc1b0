"""The messages that only `joint` uses. M counts the RBs of one owner, K one relay's candidates on each."""

from typing import Annotated

from agents.radio import Floats
from protocol.schema import Message, Numbers, Shape

_LOAD = "X2AP Load Information"
_PRIVATE = "X2AP Private Message"


class Members(Message, type="members", phase="csi", carrier="X2AP Resource Status Update"):
    """The relays that the sender proposes to allocate with."""

    relays: list[int]


class Candidates(Message, type="candidates", phase="csi", carrier=_LOAD):
    """The CSI of the sender's shortlist on the receiver's RBs: M·K rows, RB by RB."""

    per_rb: int  # K; 0 from a relay with nothing to carry
    uplink_gain: Annotated[Floats, Shape("*", "L")]
    downlink_gain: Annotated[Floats, Shape("*", "L")]
    ue_limit_w: Numbers
    relay_limit_w: Numbers
    anchor_sinr: Numbers
    is_d2d: list[bool]


class Seek(Message, type="seek", phase="csi", carrier="SG"):
    """Start afresh, and seek this many anchors."""

    kappa: int


class X2Psi(Message, type="x2_psi", phase="rb", carrier=_PRIVATE):
    psi_bps: Numbers  # M·K; empty from a relay whose turn it is not
    settled: bool
    short: bool  # of floors that the sender's RBs and budget could hold


class X2PsiTilde(Message, type="x2_psi_tilde", phase="rb", carrier=_PRIVATE):
    psi_tilde_bps: Numbers  # M·K; empty to a relay whose turn it is not


class Reach(Message, type="reach", phase="rb", carrier=_LOAD):
    """What the receiver has and could have on the sender's RBs; empty to a relay whose turn it is not."""

    anchored: list[int]  # M; the candidate, or -1
    highest_sinr: Numbers  # M·K, while the other relays keep their anchors


class Anchors(Message, type="anchors", phase="rb", carrier=_LOAD):
    """The sender's mended anchors on the receiver's RBs; empty from a relay whose turn it is not."""

    anchored: list[int]  # M; the candidate, or -1
    anchor_sinr: Numbers  # M
    short: bool  # still, of floors that the sender's RBs and budget could hold


class Couplings(Message, type="couplings", phase="rb", carrier=_PRIVATE):
    """To the relay that repacks a group's anchors; empty to any other. It has C candidates on an RB."""

    noise: Numbers  # M·2·C, as in J9
    cross: Numbers  # M·2·C·C
    anchor_sinr: Numbers  # M·C; 0 where the candidate is not anchored
    # Of the sender's own U flows, if it is in the group:
    listed: list[int]  # N·K
    floor_bps: Numbers  # U
    most_anchors: list[int]  # U


class Repacked(Message, type="repacked", phase="rb", carrier=_PRIVATE):
    """The group's new anchors on the receiver's RBs; empty if they stay, and from any other relay."""

    anchor_sinr: Numbers  # M·C; 0 where the candidate is not anchored


class Shares(Message, type="shares", phase="power", carrier=_LOAD):
    """What the receiver is to do on each of the sender's RBs."""

    candidate: list[int]  # -1 to stay silent
    anchored: list[bool]
    sinr: Numbers
    ue_power_w: Numbers
    relay_power_w: Numbers
