"""What a relay knows in one round, from the measurements that the swarm's agents get. F flows, N RBs."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from agents.radio import Bools, Floats, Radio
from agents.radio.flows import Flows, flows_from_csi
from agents.radio.quantise import pack_gains, unpack_gains
from orchestrator.world.rounds import View
from protocol.control import Measurement, RelayMeasurement, UeMeasurement
from protocol.messages import UeCsi


@dataclass(frozen=True, eq=False)
class Knowledge:
    """Flows keep their numbers in the cell. Those that the relay does not serve have no floor and no gain."""

    relay: int
    round: int
    radio: Radio
    served: Bools  # (F,)
    flows: Flows
    backlog_bits: Floats  # (F,)
    relay_cap_w: Floats  # (N,) eq. 8e

    @property
    def ue_limit_w(self) -> Floats:
        """(F, N) the most that a UE may send on one RB."""
        return np.minimum(self.flows.ue_cap_w, self.radio.ue_power_w) * self.served[:, None]

    @property
    def relay_limit_w(self) -> Floats:
        return np.minimum(self.relay_cap_w, self.radio.relay_power_w)


def knowledge_of(relay: int, view: View, told: Mapping[str, Measurement], csi_bits: int | None) -> Knowledge:
    """A stopped relay knows nothing. A UE that has just started is attaching, and is served a round later."""
    cell, radio = view.cell, view.cell.radio
    count, own = len(cell.flows), told[cell.relays[relay]]
    served, backlog_bits, reports = np.zeros(count, np.bool_), np.zeros(count), {}
    enb_gain, cap_w = np.zeros((len(cell.relays), radio.resource_blocks)), np.zeros(radio.resource_blocks)
    if isinstance(own, RelayMeasurement):
        cap_w = radio.capped_power_w(own.victim_gain)
        for index, name in enumerate(cell.relays):
            if isinstance(other := told[name], RelayMeasurement):
                enb_gain[index] = other.enb_gain
        for index, flow in enumerate(cell.flows):
            if flow.relay == relay and isinstance(ue := told[flow.id], UeMeasurement):
                if flow.id in view.started:
                    continue
                served[index], backlog_bits[index] = True, ue.backlog_bits
                hops = (
                    _as_reported(gain, relay, radio, csi_bits) for gain in (ue.uplink_gain, ue.downlink_gain)
                )
                reports[index] = UeCsi(flow.required_bps, *hops)
    flows = flows_from_csi(reports, count, enb_gain, relay, radio)
    return Knowledge(relay, view.round, radio, served, flows, backlog_bits, cap_w)


def _as_reported(gain: Floats, relay: int, radio: Radio, bits: int | None) -> Floats:
    """(L, N). In a few bits, the flow's own hop is rounded down and the rest up, so that the caps hold."""
    gain = gain.reshape(-1, radio.resource_blocks)
    if bits is None or not gain.size:
        return gain
    return unpack_gains(pack_gains(gain, bits, np.arange(len(gain)) != relay), bits, radio.resource_blocks)
