"""A UE from round to round: it answers its relay until the grant comes, and finds another when it must."""

import numpy as np

from agents.node.base import Node
from agents.node.handover import RelayChoice
from agents.radio import Floats
from agents.round.agent import Program
from agents.round.configuration import UeConfiguration
from agents.round.ue import Ue
from protocol.control import UeMeasurement, UeReport
from protocol.messages import Attach, Detach
from protocol.peers import PARTED, PRESENT, SILENT, Peer

NO_RELAY = -1
_NO_GRANT = np.empty(0)


class UeNode(Node):
    def __init__(self, name: str, configuration: UeConfiguration) -> None:
        self._relays = relays = configuration.relays
        numbers = {relay: number for number, relay in enumerate(relays)}
        numbers[name] = len(relays) + configuration.number
        super().__init__(name, configuration, numbers, dict.fromkeys(relays, "uplink"))
        self._relay = NO_RELAY  # one number, so that no two relays can serve it

    def _begin_life(self, is_newcomer: bool) -> None:
        configuration = self.heritage.configuration
        self._relay = next(map(self._relays.index, self.members), NO_RELAY)
        self._choice = RelayChoice(configuration.radio, len(self._relays), configuration.handover_db)
        for relay in self.unreachable:
            self._choice.rule_out(self._relays.index(relay))

    def _next_members(self) -> set[str]:
        relay = self._relay if isinstance(self._report, UeReport) else NO_RELAY  # else it is stopped
        return set() if relay == NO_RELAY else {self._relays[relay]}

    def _take_part(self, measurement: UeMeasurement) -> Program[UeReport]:
        endpoint, serving, power_w = self.endpoint, self._relay, _NO_GRANT
        if serving != NO_RELAY:
            relay = endpoint.peers[self._relays[serving]]
            power_w = yield from self._be_served(Ue(self.heritage, measurement, endpoint, serving), relay)
            if relay.presence in PARTED:
                self._relay = NO_RELAY
            if relay.presence in SILENT:
                self._choice.note_failure(serving, measurement.start_ms)
        endpoint.close()

        clock_us = endpoint.clock_us
        if self.heritage.configuration.timing.in_time:
            if self._relay == NO_RELAY:
                yield from self._attach(measurement)
                clock_us = endpoint.clock_us
            elif self._choice.hands_over:  # in the model this runs beside the round, and delays no grant
                yield from self._hand_over(measurement)
        return UeReport(*self._common_report(), clock_us, serving, self._relay, power_w)

    def _be_served(self, ue: Ue, relay: Peer) -> Program[Floats]:
        endpoint, algorithm = self.endpoint, self.algorithm
        answer = algorithm.ue(ue)
        endpoint.send(relay, algorithm.report(ue))
        while True:
            yield (relay,)
            if relay.presence is not PRESENT:
                return _NO_GRANT
            envelope = endpoint.read(relay)
            endpoint.iteration, message = envelope.iteration, envelope.message
            if (power_w := algorithm.read_grant(ue, message)) is not None:
                return power_w
            for reply in answer(message):
                endpoint.iteration += reply.opens_iteration
                endpoint.send(relay, reply)

    def _attach(self, measurement: UeMeasurement) -> Program[None]:
        self._choice.observe(measurement)
        if (best := self._choice.best()) is not None:
            if (yield from self._request(best, Attach())):
                self._relay = best
            else:
                self._choice.note_failure(best, measurement.start_ms)

    def _hand_over(self, measurement: UeMeasurement) -> Program[None]:
        """It leaves the old relay only once the new one has accepted it."""
        self._choice.observe(measurement)
        if (better := self._choice.better_than(self._relay)) is None:
            return
        if (yield from self._request(better, Attach())):
            yield from self._request(self._relay, Detach())
            self._choice.note_leaving(self._relay)
            self._relay = better
        else:
            self._choice.note_leaving(better)

    def _request(self, relay: int, request: Attach | Detach) -> Program[bool]:
        asked = self.endpoint.ask(self._relays[relay], request)
        yield (asked,)
        return asked.presence is PRESENT and bool(self.endpoint.read(asked))
