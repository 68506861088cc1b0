"""A swarm of processes, from assembled to released: one started here, or one that others start."""

import secrets
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import Protocol

from agents.shell.log import Log
from orchestrator.errors import InputError
from orchestrator.play.briefing import LEAST_TOKEN, Briefing
from orchestrator.play.swarm.capacity import check_room, reserve_descriptors
from orchestrator.play.swarm.conductor import Conductor
from orchestrator.play.swarm.launcher import Launcher, Order
from orchestrator.play.swarm.roster import ControlHub
from orchestrator.play.swarm.socket_folder import socket_folder
from protocol.addresses import ANY_LOOPBACK_PORT, Address, unused_address
from protocol.control import ORCHESTRATOR
from protocol.keys import Keys, RunKeys

_LEAST_WAIT_S = 60.0
_WAIT_S_PER_AGENT = 1.0


class Swarm(Protocol):
    def check(self, agents: int) -> None:
        """Raise InputError if that many cannot run. This is quick, and comes before the cell is built."""

    def assembled(self, briefing: Briefing, log: Log) -> AbstractContextManager[Conductor]:
        """Every agent is ready on entry, and let go on exit."""


def new_token() -> int:
    return LEAST_TOKEN + secrets.randbelow(LEAST_TOKEN)


def start_wait_s(briefing: Briefing) -> float:
    """How long agents that the orchestrator has started may take to come."""
    return _LEAST_WAIT_S + _WAIT_S_PER_AGENT * briefing.network.agents


@dataclass(frozen=True)
class LocalSwarm:
    """A process for each agent on this machine, which no other user can join.

    Unix sockets lie in a folder that is closed to others. Anyone can reach loopback, so TCP takes keys.
    """

    launcher: Launcher
    sockets: str | None = None  # "unix" or "tcp"; without it, the quickest that the system has

    def check(self, agents: int) -> None:
        check_room(agents, self.launcher.start_method)
        reserve_descriptors(agents)

    @contextmanager
    def assembled(self, briefing: Briefing, log: Log) -> Iterator[Conductor]:
        with ExitStack() as stack:
            folder = None if self.sockets == "tcp" else stack.enter_context(socket_folder())
            if self.sockets == "unix" and not folder:
                raise InputError("No Unix socket can be made here, in TMPDIR or /tmp. Use --sockets tcp.")
            place = str(folder or ANY_LOOPBACK_PORT.host)
            keys = None if folder else RunKeys.make([ORCHESTRATOR, *briefing.configurations])
            hub = ControlHub(unused_address(place), keys.of(ORCHESTRATOR) if keys else None)
            stack.callback(hub.close)
            stack.callback(self.launcher.end)  # before the hub closes, or every agent would wake up to leave
            conductor, wait_s = Conductor(hub, briefing, log), start_wait_s(briefing)
            order = Order(conductor.roles, hub.address, place, keys, briefing.algorithm, wait_s, log.style)
            self.launcher.launch(order)
            conductor.assemble(wait_s, self.launcher.check)
            yield conductor


@dataclass(frozen=True)
class RemoteSwarm:
    """Agents that containers or people start, and that come to `bind`."""

    bind: Address
    keys: Keys | None
    wait_s: float

    def check(self, agents: int) -> None:
        reserve_descriptors(agents)

    @contextmanager
    def assembled(self, briefing: Briefing, log: Log) -> Iterator[Conductor]:
        with closing(ControlHub(self.bind, self.keys)) as hub:
            conductor = Conductor(hub, briefing, log)
            conductor.assemble(self.wait_s)
            try:
                yield conductor
            finally:
                conductor.release()
