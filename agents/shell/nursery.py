"""The parent of one machine's agents. It imports what they need once, and forks them from that.

It reads a launcher's `Order` as one line of JSON on stdin, and answers with the process ids. When stdin
closes, because the run is over or the launcher has died, it kills whatever is left and removes their sockets.
"""

import contextlib
import gc
import json
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from agents.algorithms.catalog import allow_algorithm, load_algorithm
from agents.round.configuration import CONTROL_MESSAGES
from agents.shell.connections import PeerError
from agents.shell.log import Log, LogStyle
from agents.shell.process import AgentSetup, run_agent
from agents.shell.supervisor import FINISHED, Child, Fork, Pulse, Supervisor, exit_code_after, pulse_to
from protocol.addresses import ANY_LOOPBACK_PORT, Address, remove_sockets, unused_address
from protocol.codec import prepare
from protocol.descriptors import open_closed_streams
from protocol.keys import Keys, RunKeys
from protocol.messages import SHARED_MESSAGES

Order = dict[str, Any]

_SUPERVISES = sys.platform != "win32"  # where pipes can be passed on and waited for


def main() -> None:
    open_closed_streams()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the orchestrator to handle
    _hold_stops(True)
    is_agent = sys.argv[1:] == ["agent"]
    if not is_agent:  # while the orchestrator is still starting
        prepare(CONTROL_MESSAGES)
        _warm_up()
    line = sys.stdin.readline()
    if not line:
        return
    order = json.loads(line)
    allow_algorithm(order["algorithm"])  # the order is from the process that the user gave this name
    if is_agent:
        sys.exit(_be_agent(order, pulse_to(order["pulse_pipe"]) if _SUPERVISES else None))
    start = _fork if order["start_method"] == "fork" else _spawn
    prepare(SHARED_MESSAGES + load_algorithm(order["algorithm"]).messages)
    if order["log_style"]["verbose"]:
        import structlog  # noqa: F401
    gc.freeze()  # a collection in a child would touch, and so copy, every page that it shares
    supervisor = Supervisor()
    try:
        _answer({"pids": [supervisor.start(partial(start, agent)) for agent in _for_each_agent(order)]})
        if _SUPERVISES:
            supervisor.watch(sys.stdin.fileno())
        sys.stdin.read()
    except OSError as error:
        _answer({"error": str(error)})
    finally:
        supervisor.end()
        if unused_address(order["place"]).is_unix:
            remove_sockets(Path(order["place"]))
    os._exit(0)  # the orchestrator is waiting, and need not wait for every module to be torn down


def _hold_stops(held: bool) -> None:
    """A closed terminal or `timeout` signals the whole group, and the nursery must live to clear up."""
    if sys.platform != "win32":
        signal.pthread_sigmask(
            signal.SIG_BLOCK if held else signal.SIG_UNBLOCK, {signal.SIGHUP, signal.SIGTERM}
        )


def _for_each_agent(order: Order) -> Iterator[Order]:
    roles, keys = order.pop("roles"), order.pop("keys")
    for name, role in roles.items():
        own_keys = keys and vars(RunKeys(**keys).of(name))
        yield order | {"name": name, "role": role, "keys": own_keys}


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
    command = [sys.executable, "-P", "-m", "agents.shell.nursery", "agent"]
    passed = [pulse_pipe] if _SUPERVISES else []
    child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=sys.stderr, pass_fds=passed)
    assert child.stdin
    with child.stdin:
        child.stdin.write(json.dumps(order | {"pulse_pipe": pulse_pipe}).encode() + b"\n")
    return child


def _be_agent(order: Order, pulse: Pulse | None) -> int:
    _hold_stops(False)
    style = LogStyle(**order["log_style"])
    setup = AgentSetup(
        name=order["name"],
        role=order["role"],
        orchestrator=Address(*order["orchestrator"]),
        wait_s=order["wait_s"],
        log_style=style,
        keys=order["keys"] and Keys(**order["keys"]),
        bind=unused_address(order["place"]),
        own_code=order["algorithm"],
        in_nursery=True,
    )
    try:
        run_agent(setup, pulse)
    except PeerError as error:
        Log(order["name"], style).info(str(error))  # the orchestrator tells the user, once
        return exit_code_after(error)
    return FINISHED


if __name__ == "__main__":
    main()
