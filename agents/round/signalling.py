"""How a round begins and ends, unless its algorithm has a way of its own: full CSI, and grants as doubles."""

import numpy as np

from agents.radio import Floats
from agents.radio.flows import Flows, flows_from_csi
from agents.radio.grants import Grants
from agents.radio.quantise import pack_gains, unpack_gains
from agents.round.agent import Program, Relay, Ue
from protocol.messages import Grant, PackedCsi, RelayCsi, UeCsi
from protocol.schema import Message


def report(ue: Ue) -> Message:
    """With `csi_bits`, its own hops are rounded down and the rest up, so that floors and caps still hold."""
    if ue.timing.csi_bits is None:
        return UeCsi(ue.required_bps, ue.uplink_gain, ue.downlink_gain)
    gain = np.concatenate([ue.uplink_gain, ue.downlink_gain.reshape(-1, ue.radio.resource_blocks)])
    upward = np.arange(len(gain)) % ue.relay_count != ue.relay_index
    return PackedCsi(ue.required_bps, pack_gains(gain.tolist(), ue.timing.csi_bits, upward.tolist()))


def learn(relay: Relay) -> Program[Flows]:
    """The UEs' reports, and then every relay's gain to the eNB."""
    if (bits := relay.timing.csi_bits) is None:
        reports = yield from relay.collect(UeCsi)
    else:
        packed = yield from relay.collect(PackedCsi)
        reports = {ue: _unpacked(csi, bits, relay) for ue, csi in packed.items()}
    enb_gain = np.zeros((relay.relay_count, relay.radio.resource_blocks))
    enb_gain[relay.index] = relay.enb_gain
    for other, csi in (yield from relay.exchange(RelayCsi, lambda _: RelayCsi(relay.enb_gain))).items():
        enb_gain[other] = csi.enb_gain
    return flows_from_csi(reports, len(relay.ue_numbers), enb_gain, relay.index, relay.radio)


def grant(relay: Relay, grants: Grants, ue: int) -> Message:
    return Grant(np.where(grants.holder == ue, grants.ue_power_w, 0.0))


def read_grant(ue: Ue, message: Message) -> Floats | None:
    return message.ue_power_w if type(message) is Grant else None


def _unpacked(csi: PackedCsi, bits: int, relay: Relay) -> UeCsi:
    gain = unpack_gains(csi.gains, bits, relay.radio.resource_blocks)
    return UeCsi(csi.required_bps, gain[: relay.relay_count], gain[relay.relay_count :])
