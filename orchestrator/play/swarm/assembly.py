"""A swarm of processes, from assembled to released: one started here, or one that others start."""

import secrets
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

from agents.shell.log import Log
from orchestrator.errors import InputError
from orchestrator.play.briefing import LEAST_TOKEN, Briefing
from orchestrator.play.swarm.capacity import check_room, reserve_descriptors
from orchestrator.play.swarm.conductor import Conductor
from orchestrator.play.swarm.launcher import Launcher
from orchestrator.play.swarm.roster import ControlHub
from protocol.addresses import Address, unused_local_address
from protocol.keys import Keys

_HAS_UNIX_NAMES = sys.platform == "linux"
_LEAST_WAIT_S = 60.0
_WAIT_S_PER_AGENT = 1.0


def new_token() -> int:
    return LEAST_TOKEN + secrets.randbelow(LEAST_TOKEN)


@dataclass(frozen=True)
class LocalSwarm:
    """A process for each agent, on Unix sockets or on loopback TCP."""

    launcher: Launcher
    sockets: str | None = None  # "unix" or "tcp"; without it, the quickest that the system has

    def check(self, agents: int) -> None:
        if self.sockets == "unix" and not _HAS_UNIX_NAMES:
            raise InputError("Unix sockets need Linux. Use --sockets tcp.")
        check_room(agents, self.launcher.start_method)
        reserve_descriptors(agents)

    @contextmanager
    def assembled(self, briefing: Briefing, log: Log) -> Iterator[Conductor]:
        token, wait_s = new_token(), _LEAST_WAIT_S + _WAIT_S_PER_AGENT * briefing.network.agents
        bind = unused_local_address(is_unix=_HAS_UNIX_NAMES and self.sockets != "tcp")
        with closing(ControlHub(bind, token)) as hub:
            conductor = Conductor(hub, briefing, log)
            self.launcher.launch(
                conductor.roles,
                orchestrator=hub.address,
                token=token,
                algorithm=briefing.algorithm,
                wait_s=wait_s,
                log_style=log.style,
            )
            try:
                conductor.assemble(wait_s, self.launcher.check)
                yield conductor
            finally:
                self.launcher.end()  # before the hub closes, or every agent would wake up to leave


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
        with closing(ControlHub(self.bind, keys=self.keys)) as hub:
            conductor = Conductor(hub, briefing, log)
            conductor.assemble(self.wait_s)
            try:
                yield conductor
            finally:
                conductor.release()
