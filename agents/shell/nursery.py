"""The parent of a local swarm's processes. It imports what agents need once, and forks them from that.

It reads one line of JSON on stdin and answers with the process ids. When stdin closes, because the run is
over or the orchestrator has died, it kills whatever is left.
"""

import contextlib
import gc
import json
import os
import signal
import subprocess
import sys
from functools import partial
from typing import Any

import numpy as np

from agents.algorithms.catalog import allow_algorithm, load_algorithm
from agents.round.configuration import CONTROL_MESSAGES
from agents.shell.connections import PeerError
from agents.shell.log import Log, LogStyle
from agents.shell.process import AgentSetup, run_agent
from agents.shell.supervisor import FINISHED, Child, Fork, Pulse, Supervisor, exit_code_after, pulse_to
from protocol.addresses import ANY_LOOPBACK_PORT, Address, unused_local_address
from protocol.codec import prepare
from protocol.descriptors import open_closed_streams
from protocol.messages import SHARED_MESSAGES

Order = dict[str, Any]

_SUPERVISES = sys.platform != "win32"  # where pipes can be passed on and waited for


def main() -> None:
    open_closed_streams()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the orchestrator to handle
    line = sys.stdin.readline()
    if not line:
        return
    order = json.loads(line)
    allow_algorithm(order["algorithm"])  # the order is from the process that the user gave this name
    if "name" in order:
        sys.exit(_be_agent(order, pulse_to(order["pulse_pipe"]) if _SUPERVISES else None))
    start = _fork if order["start_method"] == "fork" else _spawn
    prepare(CONTROL_MESSAGES)
    prepare(SHARED_MESSAGES + load_algorithm(order["algorithm"]).messages)
    _warm_up()
    if order["log_style"]["verbose"]:
        import structlog  # noqa: F401
    gc.freeze()  # a collection in a child would touch, and so copy, every page that it shares
    supervisor = Supervisor()
    try:
        agents = [order | {"name": name, "role": role} for name, role in order.pop("agents").items()]
        _answer({"pids": [supervisor.start(partial(start, agent)) for agent in agents]})
        if _SUPERVISES:
            supervisor.watch(sys.stdin.fileno())
        sys.stdin.read()
    except OSError as error:
        _answer({"error": str(error)})
    finally:
        supervisor.end()


def _warm_up() -> None:
    """These load modules on first use, which would otherwise be once in every child."""
    np.unique(np.random.default_rng(0).random(2))
    ANY_LOOPBACK_PORT.resolved()


def _answer(answer: Order) -> None:
    with contextlib.suppress(OSError):
        os.write(sys.stdout.fileno(), json.dumps(answer).encode() + b"\n")


def _fork(order: Order, pulse_pipe: int) -> Child:
    return Fork(partial(_be_agent, order), pulse_pipe)


def _spawn(order: Order, pulse_pipe: int) -> Child:
    command = [sys.executable, "-P", "-m", "agents.shell.nursery"]
    passed = [pulse_pipe] if _SUPERVISES else []
    child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=sys.stderr, pass_fds=passed)
    assert child.stdin
    with child.stdin:
        child.stdin.write(json.dumps(order | {"pulse_pipe": pulse_pipe}).encode() + b"\n")
    return child


def _be_agent(order: Order, pulse: Pulse | None) -> int:
    style = LogStyle(**order["log_style"])
    address = Address.of_endpoint(order["orchestrator"])
    setup = AgentSetup(
        name=order["name"],
        role=order["role"],
        orchestrator=address,
        wait_s=order["wait_s"],
        log_style=style,
        token=order["token"],
        bind=unused_local_address(address.is_unix),
        shares_cores=True,
    )
    try:
        run_agent(setup, pulse)
    except PeerError as error:
        Log(order["name"], style).info(str(error))  # the orchestrator tells the user, once
        return exit_code_after(error)
    return FINISHED


if __name__ == "__main__":
    main()
