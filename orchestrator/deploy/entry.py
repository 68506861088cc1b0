"""The entry point of a Compose file's containers: `orchestrator`, `relay ID CELL_HOST X2_HOST` or `ue ID`."""

import contextlib
import math
import os
import signal
import socket
import sys
import time
from pathlib import Path

from agents.shell.log import Log, LogStyle
from orchestrator.deploy.names import CONTROL, KEYS
from orchestrator.errors import BAD_INPUT, INTERRUPTED, LOST_AGENT, InputError, SwarmError, exit_code
from protocol.addresses import Address

_EVERYWHERE = "0.0.0.0"
_RELAY_PORT = 5551
_STRAGGLER_S = 30.0
_RETRY_S = 0.5
_KNOCK_S = 5.0


def main(role: str, *arguments: str) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy loads
    try:
        wait_s = _wait_s()
        return _orchestrator(wait_s) if role == "orchestrator" else _agent(role, wait_s, *arguments)
    except (InputError, SwarmError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else LOST_AGENT
    except KeyboardInterrupt:
        return INTERRUPTED


def _wait_s() -> float:
    text = os.environ["D2D_WAIT_S"]
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"D2D_WAIT_S is {text!r}. Give a number of seconds.")


def _orchestrator(wait_s: float) -> int:
    from orchestrator.deploy.orchestrating import orchestrate

    bind = Address(_EVERYWHERE, CONTROL.port)
    try:
        return exit_code(orchestrate(bind, wait_s).status)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        # Under --exit-code-from, the first agent to leave makes Compose stop this container.
        signal.signal(signal.SIGTERM, lambda *_: os._exit(BAD_INPUT))
        turn_away(bind, len(list(Path(KEYS).iterdir())), min(wait_s, _STRAGGLER_S))
        return BAD_INPUT
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # the exit code is settled


def _agent(role: str, wait_s: float, name: str, cell_host: str = "", x2_host: str = "") -> int:
    if not await_orchestrator(CONTROL, wait_s, Log(name, LogStyle())):
        return LOST_AGENT  # in silence: the orchestrator has said why, once
    from agents.shell.process import AgentSetup  # loads numpy
    from orchestrator.deploy.agent import keys_of, serve_supervised

    bind, keys = Address(_EVERYWHERE, _RELAY_PORT), keys_of(name, Path(KEYS))
    setup = AgentSetup(
        name, role, CONTROL, wait_s, keys=keys, bind=bind, cell_host=cell_host, x2_host=x2_host
    )
    return serve_supervised(setup)


def await_orchestrator(address: Address, wait_s: float, log: Log) -> bool:
    """True once ZeroMQ greets us there; False if the orchestrator turns us away.

    It listens only once the keys are written, so a key left by an earlier run is never used.
    """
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


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
