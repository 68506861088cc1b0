"""The UE: it reports its links, then answers its relay until the grant comes."""

import numpy as np

from agents.agent import Agent, Program
from protocol.control import Report, UeSeed
from protocol.messages import Grant, UeCsi


class Ue(Agent):
    def __init__(self, name: str, seed: UeSeed) -> None:
        super().__init__(name, seed, {seed.relay: "uplink"})
        self.required_bps = seed.required_bps
        self.uplink_gain = seed.uplink_gain.reshape(len(seed.relays), -1)  # (L, N)
        self.downlink_gain = seed.downlink_gain.reshape(len(seed.relays), -1)  # (L, N); (L, 0) if cellular
        self.relay_index = seed.relays.index(seed.relay)
        self._relay = self.endpoint.peers[seed.relay]
        self._granted_power_w = np.empty(0)

    def report(self) -> Report:
        return self._report([], self._granted_power_w, np.empty(0), np.empty(0))

    def _run(self) -> Program[None]:
        endpoint, relay = self.endpoint, self._relay
        answer = self.algorithm.ue(self)
        endpoint.send(relay, UeCsi(self.required_bps, self.uplink_gain, self.downlink_gain))
        while True:
            yield (relay,)
            if relay.gone:
                return
            envelope = endpoint.read(relay)
            endpoint.iteration, message = envelope.iteration, envelope.message
            if type(message) is Grant:
                self._granted_power_w = message.ue_power_w
                return
            for reply in answer(message):
                endpoint.iteration += reply.opens_iteration
                endpoint.send(relay, reply)
