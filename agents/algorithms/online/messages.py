"""The messages of `online`. The two that cross the air also serve `split` and `gathered`."""

from agents.plugin import Message

X2_PRIVATE = "X2AP Private Message"


class Report(Message, type="brief_csi", phase="csi", carrier="CQI report and BSR"):
    full: bool  # it has every link. Else it has those that the last grant asked for.
    floor_bps: int  # in a full report
    backlog: int  # in steps of 1 / BACKLOG_STEPS of what arrives within one deadline
    gains: bytes
    neighbours: int  # now and then, with direct links: how many UEs the cell has
    neighbour_gains: bytes  # and the gain from each to the sender's receiver, as a mean over the RBs


class Grant(Message, type="brief_grant", phase="grant", carrier="SG and CQI request"):
    rbs: list[int]
    levels: list[int]  # the power on each, in steps below the UE's budget
    wanted_links: bytes  # a bit for each link


class Bid(Message, type="bid", phase="rb", carrier=X2_PRIVATE):
    """The sender's offers for the RBs that it takes the receiver to own."""

    rbs: list[int]
    labels: list[int]
    rows: bytes


class Award(Message, type="award", phase="power", carrier=X2_PRIVATE):
    """The outcome on each RB of the receiver's bid."""

    winners: list[int]
    rows: bytes
