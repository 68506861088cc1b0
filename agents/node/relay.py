"""A relay from round to round: it runs its algorithm, and keeps the list of its UEs and X2 partners."""

import numpy as np

from agents.node.base import Node
from agents.radio.grants import IDLE, Grants, within_limits
from agents.round.agent import Program
from agents.round.configuration import RelayConfiguration
from agents.round.relay import Relay
from protocol.control import RelayMeasurement, RelayReport
from protocol.messages import Attach
from protocol.peers import PARTED, PRESENT


class RelayNode(Node):
    def __init__(self, name: str, configuration: RelayConfiguration) -> None:
        relays, ues = configuration.relays, configuration.ues
        self._others = [other for other in relays if other != name]
        numbers = {member: number for number, member in enumerate([*relays, *ues])}
        links = dict.fromkeys(ues, "downlink") | dict.fromkeys(self._others, "x2")
        super().__init__(name, configuration, numbers, links)
        self._ue_numbers = {ue: number for number, ue in enumerate(ues)}
        self._to_ask: set[str] = set()  # relays that may be there, and are no partners
        self._accepted: set[str] = set()

    def _begin_life(self, is_newcomer: bool) -> None:
        if not self.algorithm.uses_x2:
            self.members -= set(self._others)
            self._others = []
        self._to_ask = set(self._others) if is_newcomer else set()

    def _take_part(self, measurement: RelayMeasurement) -> Program[RelayReport]:
        endpoint = self.endpoint
        asked = [endpoint.ask(other, Attach()) for other in self._others if other in self._to_ask]
        for other in self._others:
            if other not in self.members and other not in self._to_ask:
                endpoint.knock(other)  # so that a partition that has healed is noticed

        ues = sorted((self._ue_numbers[name], name) for name in self.members if name in self._ue_numbers)
        relay = Relay(self.heritage, measurement, endpoint, dict(ues))
        grants = yield from self._allocate(relay)
        endpoint.close()

        yield asked
        self._accepted = {peer.name for peer in asked if peer.presence is PRESENT and endpoint.read(peer)}
        numbers = relay.ue_numbers
        return RelayReport(
            *self._common_report(),
            converged=grants.converged,
            holders=[IDLE if ue == IDLE else numbers[ue] for ue in grants.holder.tolist()],
            ue_power_w=grants.ue_power_w,
            relay_power_w=grants.relay_power_w,
            direct_rbs=[] if grants.direct is None else np.flatnonzero(grants.direct).tolist(),
            unadmitted=[numbers[ue] for ue in grants.unadmitted],
            believed_rate_bps=relay.believed_trace_bps(),
        )

    def _allocate(self, relay: Relay) -> Program[Grants]:
        """Gather CSI, run the algorithm's program, and grant what the limits allow."""
        if not self.members:
            nothing = np.zeros(relay.radio.resource_blocks)
            return Grants(np.full(len(nothing), IDLE), nothing, nothing)
        relay.flows = yield from self.algorithm.learn(relay)
        wanted = yield from self.algorithm.relay(relay)
        live_ues, alive = relay.live_ues, np.zeros(len(relay.ue_numbers), dtype=np.bool_)
        alive[live_ues] = True
        grants = within_limits(wanted, relay.radio, relay.flows, relay.cap_w, alive)
        for ue in live_ues:
            relay.tell(ue, self.algorithm.grant(relay, grants, ue))
        return grants

    def _next_members(self) -> set[str]:
        endpoint = self.endpoint
        members = {name for name, peer in endpoint.peers.items() if peer.presence not in PARTED}
        members, self._accepted = members | self._accepted, set()
        for name, request in endpoint.requests.items():
            (members.add if isinstance(request, Attach) else members.discard)(name)
        self._to_ask = endpoint.strangers.intersection(self._others) - members - self._to_ask
        return members
