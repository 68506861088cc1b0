"""How an agent's container learns that the orchestrator has made the keys, or that it never will.

The orchestrator listens only once the keys are written, so a key left by an earlier run is never used.
"""

import contextlib
import socket
import time

from agents.shell.log import Log
from orchestrator.errors import SwarmError
from protocol.addresses import Address

_RETRY_S = 0.5
_KNOCK_S = 5.0


def await_orchestrator(address: Address, wait_s: float, log: Log) -> bool:
    """True once ZeroMQ greets us there; False if the orchestrator turns us away."""
    started_s, announced = time.monotonic(), False
    while True:
        with contextlib.suppress(OSError), socket.create_connection(address, _KNOCK_S) as connection:
            return bool(connection.recv(1))
        waited_s = time.monotonic() - started_s
        if waited_s >= wait_s:
            raise SwarmError(
                f"{log.agent} gave up on the orchestrator at {address} after {wait_s:g} s. "
                "See that container's log, or raise D2D_WAIT_S."
            )
        if not announced and waited_s >= wait_s / 2:
            announced = True
            log.warning(f"waiting for the orchestrator at {address}, for at most {wait_s:g} s")
        time.sleep(_RETRY_S)


def turn_away(address: Address, agents: int, quiet_s: float) -> None:
    """Hang up on that many agents, so that they need not wait for a run that cannot start."""
    with contextlib.suppress(OSError), socket.create_server(address, backlog=agents) as server:
        server.settimeout(quiet_s)
        for _ in range(agents):
            server.accept()[0].close()
