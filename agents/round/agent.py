"""What a UE and a relay share. An agent lives for one round, from CSI to grants.

Its behaviour is a generator, its program, that yields whenever it must wait for peers.
"""

from collections.abc import Generator, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np

from agents.round.configuration import Configuration
from protocol.control import Measurement
from protocol.delivery import Endpoint, Peer

T = TypeVar("T")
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
        self.name = state.name
        self.radio = state.configuration.radio
        self.timing = state.configuration.timing
        self.relay_count = len(state.configuration.relays)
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
