"""The messages that only Algorithm 1 uses."""

from protocol.schema import Message, Vector


class Cqi(Message, type="cqi", phase="csi", carrier="SG"):
    """Step 1: what each RB is worth to the UE, and how many it is to take."""

    rate_bps: Vector
    kappa: int


class Tau(Message, type="tau", phase="rb", carrier="BSR"):
    tau_bps: Vector


class Power(Message, type="power", phase="power", carrier="X2AP Load Information"):
    """What one relay's cell puts on each RB, as another relay needs it for eqs. 3 to 5."""

    interference_w: Vector  # from the sender's UEs, at the receiver's antenna
    relay_power_w: Vector
    d2d_power_w: Vector  # the part of relay_power_w that the eNB hears as interference
    moved: bool
