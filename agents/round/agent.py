"""The UE and the relay as an algorithm sees them. An agent lives for one round, from CSI to grants.

Its behaviour is a generator, its program, that yields whenever it must wait for peers.
F flows in the cell, U at one relay, L relays, N RBs; gains are linear.
"""

from collections.abc import Callable, Container, Generator, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from agents.radio import Floats
from agents.radio.flows import Flows
from agents.round.configuration import Configuration, RelayConfiguration, UeConfiguration
from protocol.control import Measurement, RelayMeasurement, UeMeasurement
from protocol.delivery import PRESENT, Endpoint, Peer, Presence
from protocol.messages import Silence
from protocol.schema import Message

T = TypeVar("T")
M = TypeVar("M", bound=Message)
# A program yields the peers that it awaits, and goes on once each has spoken or is gone.
# Yielding None pauses a long computation, so that the agent can answer probes.
Program: TypeAlias = Generator[Iterable[Peer] | None, None, T]


@dataclass(eq=False)
class NodeState:
    """What lasts from one of a node's agents to the next."""

    name: str
    configuration: Configuration
    options: Any
    memory: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def random(self) -> np.random.Generator:
        return np.random.default_rng(self.configuration.random_seed)


class Agent:
    def __init__(self, state: NodeState, measurement: Measurement, endpoint: Endpoint) -> None:
        self.name, configuration = state.name, state.configuration
        self.radio = configuration.radio
        self.timing = configuration.timing
        self.relay_count = len(configuration.relays)
        self.options = state.options
        self.memory = state.memory
        self.round = measurement.round
        self.start_ms = measurement.start_ms
        self.endpoint = endpoint
        self._state = state

    @cached_property
    def random(self) -> np.random.Generator:
        """This node's own seeded stream, which goes on from round to round."""
        return self._state.random


class Ue(Agent):
    """What it has measured."""

    def __init__(
        self, state: NodeState, measurement: UeMeasurement, endpoint: Endpoint, relay_index: int
    ) -> None:
        super().__init__(state, measurement, endpoint)
        configuration = state.configuration
        assert isinstance(configuration, UeConfiguration)
        self.number = configuration.number
        self.required_bps = configuration.required_bps
        self.relay_index = relay_index
        self.backlog_bits = measurement.backlog_bits
        self.oldest_age_ms = measurement.oldest_age_ms  # of what is waiting
        self.deadline_ms = configuration.deadline_ms
        self.full_buffer = configuration.full_buffer
        self.has_packets = configuration.has_packets
        self.uplink_gain = measurement.uplink_gain.reshape(self.relay_count, -1)  # (L, N)
        self.downlink_gain = measurement.downlink_gain.reshape(self.relay_count, -1)  # (L, 0) if cellular
        # These two are empty, unless it is a pair and its algorithm measures direct links.
        self.direct_gain = measurement.direct_gain.reshape(-1, self.radio.resource_blocks)  # (F, N)
        self.victim_gain = measurement.victim_gain  # (N,)


class RelayPeers(NamedTuple):
    """A relay's peers, by the numbers that its algorithm knows them by."""

    ue_numbers: list[int]  # (U,) in the cell
    ues: dict[int, Peer]
    relays: dict[int, Peer]

    @classmethod
    def among(cls, peers: Mapping[str, Peer], configuration: RelayConfiguration) -> "RelayPeers":
        ues = {number: peers[name] for number, name in enumerate(configuration.ues) if name in peers}
        relays = {index: peers[name] for index, name in enumerate(configuration.relays) if name in peers}
        return cls(list(ues), dict(enumerate(ues.values())), relays)


class Relay(Agent):
    """What it knows, and how its program talks to its peers.

    UEs are numbered 0 to U - 1 within their relay, and relays 0 to L - 1 within the cell. Replies come back
    in that order, never in order of arrival, so that every engine sums alike.
    """

    flows: Flows  # set before the algorithm's program starts

    def __init__(
        self, state: NodeState, measurement: RelayMeasurement, endpoint: Endpoint, peers: RelayPeers
    ) -> None:
        super().__init__(state, measurement, endpoint)
        self.index = state.configuration.relays.index(self.name)
        self.ue_numbers, self._ues, self._relays = peers.ue_numbers.copy(), peers.ues, peers.relays
        self.enb_gain = measurement.enb_gain  # (N,)
        self.victim_gain = measurement.victim_gain  # (N,), eq. 10
        acked_bps = measurement.delivered_bps
        # (U,), with `hears_acks`.
        self.delivered_bps = acked_bps[self.ue_numbers] if acked_bps.size else acked_bps
        # Eq. 8e, and eq. 20's even share of the budget: the most to send on each RB, (N,).
        self.cap_w = self.radio.capped_power_w(self.victim_gain)
        self.power_limit_w = np.minimum(self.cap_w, self.radio.relay_power_w / self.radio.resource_blocks)
        self._believed_bps: dict[int, float] = {}  # by iteration

    @property
    def live_ues(self) -> list[int]:
        return [index for index, peer in self._ues.items() if peer.presence is PRESENT]

    @property
    def live_relays(self) -> list[int]:
        """The other relays that this one still hears."""
        return [index for index, peer in self._relays.items() if peer.presence is PRESENT]

    def tell(self, ue: int, message: Message) -> None:
        self.endpoint.send(self._ues[ue], message)

    def collect(self, kind: type[M], ues: Iterable[int] | None = None) -> Program[dict[int, M]]:
        """Wait for the next message of each UE, or of those named. A lost UE is left out."""
        return self._gather(kind, self._ues if ues is None else {ue: self._ues[ue] for ue in ues})

    def listen(self, kind: type[M], due: Container[int]) -> Program[dict[int, M]]:
        """Like `collect`, where UEs may be silent. A stopped one is missed only if it is `due` to speak."""
        for ue, peer in self._ues.items():
            peer.may_be_silent = ue not in due
        return self._gather(kind, self._ues)

    def send(self, other: int, message: Message) -> None:
        """To one other relay, over X2."""
        if other in self._relays:
            self.endpoint.send(self._relays[other], message)

    def receive(self, kind: type[M], others: Iterable[int]) -> Program[dict[int, M]]:
        """Wait for the next message of each relay named.

        One that is lost, has finished, or sent another type is left out.
        """
        return self._gather(kind, {other: self._relays[other] for other in others if other in self._relays})

    def exchange(self, kind: type[M], message_for: Callable[[int], M]) -> Program[dict[int, M]]:
        """A message to every other relay, and one from each, as `receive` gives them.

        Since this pairs one message with one, relays that disagree about what comes next cannot deadlock.
        """
        for other, peer in self._relays.items():
            if peer.presence is PRESENT:
                self.endpoint.send(peer, message_for(other))
        return (yield from self._gather(kind, self._relays))

    def leave(self, relay: int) -> None:
        """Stop dealing with another relay for this round, without calling it lost."""
        if relay in self.live_relays:
            self._relays[relay].presence = Presence.LEFT

    @property
    def iteration(self) -> int:
        return self.endpoint.iteration

    def begin_iteration(self) -> None:
        self.endpoint.iteration += 1

    def believe(self, sum_rate_bps: float) -> None:
        """Note the rate that this relay now expects, for the trace that it reports at the end."""
        self._believed_bps[self.iteration] = float(sum_rate_bps)

    def believe_each(self, iterations: Iterable[int], sum_rates_bps: Floats) -> None:
        self._believed_bps.update(zip(iterations, sum_rates_bps.tolist(), strict=True))

    def believed_trace_bps(self) -> Floats:
        """A belief holds until the next."""
        trace_bps = [0.0]
        for iteration in range(self.iteration + 1):
            trace_bps.append(self._believed_bps.get(iteration, trace_bps[-1]))
        return np.array(trace_bps[1:])

    def _gather(self, kind: type[M], peers: Mapping[int, Peer]) -> Program[dict[int, M]]:
        yield peers.values()
        endpoint, messages = self.endpoint, {}
        for index, peer in peers.items():
            if peer.presence is not PRESENT or peer.read + 1 not in peer.arrived:
                continue
            envelope = endpoint.read(peer)
            # Relays that iterated apart go on from the furthest count.
            if envelope.iteration > endpoint.iteration and peer.link == "x2":
                endpoint.iteration = envelope.iteration
            if isinstance(envelope.message, kind):
                messages[index] = envelope.message
            elif type(envelope.message) is not Silence:
                endpoint.codec.dropped["unexpected"] += 1
        return messages
