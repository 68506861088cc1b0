"""The relay: it gathers CSI, runs its algorithm's program, and grants what the limits allow.

UEs are numbered 0 to U - 1 within their relay, and relays 0 to L - 1 within the cell. Replies come back in
that order, never in order of arrival, so that every engine sums alike.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

import numpy as np

from agents.agent import Agent, Program
from agents.flows import Flows, flows_from_csi
from agents.grants import IDLE, Grants, within_limits
from protocol.control import RelaySeed, Report
from protocol.delivery import Peer
from protocol.messages import Grant, RelayCsi, UeCsi
from protocol.schema import Message

M = TypeVar("M", bound=Message)


class Relay(Agent):
    flows: Flows  # set before the algorithm's program starts

    def __init__(self, name: str, seed: RelaySeed) -> None:
        others = [other for other in seed.relays if other != name]
        super().__init__(name, seed, dict.fromkeys(seed.ues, "downlink") | dict.fromkeys(others, "x2"))
        self.index = seed.relays.index(name)
        self.relay_count = len(seed.relays)
        # Eq. 8e, and eq. 20's even share of the budget: the most to send on each RB, (N,).
        self.cap_w = self.radio.capped_power_w(seed.victim_gain)
        self.power_limit_w = np.minimum(self.cap_w, self.radio.relay_power_w / self.radio.resource_blocks)
        peers = self.endpoint.peers
        self._ues = {number: peers[ue] for number, ue in enumerate(seed.ues)}
        self._relays = {number: peers[other] for number, other in enumerate(seed.relays) if other != name}
        self._enb_gain = seed.enb_gain
        self._believed_rate_bps: list[float] = []
        nothing = np.zeros(self.radio.resource_blocks)
        self._grants = Grants(np.full(len(nothing), IDLE), nothing, nothing)

    @property
    def live_ues(self) -> list[int]:
        return [number for number, peer in self._ues.items() if not peer.gone]

    @property
    def live_relays(self) -> list[int]:
        """The other relays that this one still hears."""
        return [number for number, peer in self._relays.items() if not peer.gone]

    def tell(self, ue: int, message: Message) -> None:
        self.endpoint.send(self._ues[ue], message)

    def collect(self, kind: type[M], ues: Iterable[int] | None = None) -> Program[dict[int, M]]:
        """Wait for the next message of each UE, or of those named. A lost UE is left out."""
        return self._gather(kind, self._ues if ues is None else {ue: self._ues[ue] for ue in ues})

    def exchange(self, kind: type[M], message_for: Callable[[int], M]) -> Program[dict[int, M]]:
        """One round over X2: a message to every other relay, and one from each.

        A relay that is lost, has finished, or sent another type is left out. Since every round pairs one
        message with one, relays that disagree about what comes next cannot deadlock.
        """
        for number in self.live_relays:
            self.endpoint.send(self._relays[number], message_for(number))
        return (yield from self._gather(kind, self._relays))

    def leave(self, relay: int) -> None:
        """Stop dealing with another relay, without calling it lost."""
        self._relays[relay].gone = True

    def begin_iteration(self) -> None:
        self.endpoint.iteration += 1

    def believe(self, sum_rate_bps: float) -> None:
        """Note the rate that this relay now expects, for the trace that it reports at the end."""
        self._extend_trace()
        self._believed_rate_bps[-1] = float(sum_rate_bps)

    def report(self) -> Report:
        self._extend_trace()
        grants = self._grants
        holders = ["" if ue == IDLE else self._ues[ue].name for ue in grants.holder.tolist()]
        return self._report(
            holders, grants.ue_power_w, grants.relay_power_w, np.array(self._believed_rate_bps)
        )

    def _run(self) -> Program[None]:
        self.flows = yield from self._learn_flows()
        wanted = yield from self.algorithm.relay(self)
        alive = np.array([not peer.gone for peer in self._ues.values()], dtype=np.bool_)
        self._grants = grants = within_limits(wanted, self.radio, self.flows.ue_cap_w, self.cap_w, alive)
        self.converged = grants.converged
        for ue in self._ues:
            self.tell(ue, Grant(np.where(grants.holder == ue, grants.ue_power_w, 0.0)))

    def _learn_flows(self) -> Program[Flows]:
        reports = yield from self.collect(UeCsi)
        enb_gain = np.zeros((self.relay_count, self.radio.resource_blocks))
        enb_gain[self.index] = self._enb_gain
        for other, csi in (yield from self.exchange(RelayCsi, lambda _: RelayCsi(self._enb_gain))).items():
            enb_gain[other] = csi.enb_gain
        return flows_from_csi(reports, len(self._ues), enb_gain, self.index, self.radio)

    def _gather(self, kind: type[M], peers: Mapping[int, Peer]) -> Program[dict[int, M]]:
        yield peers.values()
        endpoint, messages = self.endpoint, {}
        for number, peer in peers.items():
            if peer.gone:
                continue
            envelope = endpoint.read(peer)
            if peer.link == "x2":  # relays that iterated apart go on from the furthest count
                endpoint.iteration = max(endpoint.iteration, envelope.iteration)
            if isinstance(envelope.message, kind):
                messages[number] = envelope.message
            else:
                endpoint.codec.dropped["unexpected"] += 1
        return messages

    def _extend_trace(self) -> None:
        trace = self._believed_rate_bps
        trace.extend((trace[-1:] or [0.0]) * (self.endpoint.iteration + 1 - len(trace)))
