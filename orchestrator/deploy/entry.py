"""The entry point of a Compose file's containers: `orchestrator`, `relay ID CELL_HOST X2_HOST` or `ue ID`."""

import math
import os
import signal
import sys
from pathlib import Path

from agents.shell.log import Log, LogStyle
from orchestrator.deploy.door import await_orchestrator, turn_away
from orchestrator.deploy.places import CONTROL, KEYS
from orchestrator.errors import BAD_INPUT, INTERRUPTED, LOST_AGENT, InputError, SwarmError, exit_code
from protocol.addresses import Address

_EVERYWHERE = "0.0.0.0"
_RELAY_PORT = 5551
_STRAGGLER_S = 30.0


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
    from agents.shell.process import Post  # loads numpy
    from orchestrator.deploy.member import keys_of
    from orchestrator.deploy.supervised import serve_supervised

    bind, keys = Address(_EVERYWHERE, _RELAY_PORT), keys_of(name, Path(KEYS))
    post = Post(name, role, CONTROL, wait_s, keys=keys, bind=bind, cell_host=cell_host, x2_host=x2_host)
    return serve_supervised(post)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
