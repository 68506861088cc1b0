"""The UE in one round: what it has measured. F flows, L relays, N RBs; gains are linear."""

from agents.round.agent import Agent, NodeState
from agents.round.configuration import UeConfiguration
from protocol.control import UeMeasurement
from protocol.delivery import Endpoint


class Ue(Agent):
    def __init__(
        self, state: NodeState, measurement: UeMeasurement, endpoint: Endpoint, relay_index: int
    ) -> None:
        super().__init__(state, measurement, endpoint)
        assert isinstance(state.configuration, UeConfiguration)
        self.number = state.configuration.number
        self.required_bps = state.configuration.required_bps
        self.relay_index = relay_index
        self.backlog_bits = measurement.backlog_bits
        self.oldest_age_ms = measurement.oldest_age_ms  # of what is waiting
        self.deadline_ms = state.configuration.deadline_ms
        self.full_buffer = state.configuration.full_buffer
        self.has_packets = state.configuration.has_packets
        self.uplink_gain = measurement.uplink_gain.reshape(self.relay_count, -1)  # (L, N)
        self.downlink_gain = measurement.downlink_gain.reshape(self.relay_count, -1)  # (L, 0) if cellular
        # These two are empty, unless it is a pair and its algorithm measures direct links.
        self.direct_gain = measurement.direct_gain.reshape(-1, self.radio.resource_blocks)  # (F, N)
        self.victim_gain = measurement.victim_gain  # (N,)
