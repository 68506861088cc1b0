"""The messages that only Algorithm 1 uses."""

from typing import Annotated

from agents.radio import Floats
from protocol.schema import Message, Shape, Vector


class Cqi(Message, type="cqi", phase="csi", carrier="SG"):
    """Step 1: what each RB is worth to the UE, and how many it is to take."""

    rate_bps: Vector
    kappa: int


class Tau(Message, type="tau", phase="rb", carrier="BSR"):
    tau_bps: Vector


class Power(Message, type="power", phase="power", carrier="X2AP Load Information"):
    """What one relay's cell puts on each RB, as another relay needs it for eqs. 3 to 5."""

    # Row 0 is from the sender's UEs, at the receiver's antenna. Row 1 is the sender's own power, and row 2
    # the part of that which the eNB hears: all that goes to pairs, and of the rest what its isolation leaks.
    power_w: Annotated[Floats, Shape(3, "N")]
    moved: bool
