"""One agent of a swarm that people or containers start."""

import itertools
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

from agents.algorithms.catalog import allow_algorithm
from agents.algorithms.own_code import OwnCodeError
from agents.shell.connections import PeerError
from agents.shell.log import Log
from agents.shell.process import AgentSetup, run_agent
from agents.shell.supervisor import (
    DISMISSED,
    FINISHED,
    MOST_RESTARTS,
    Child,
    Fork,
    Pulse,
    Supervisor,
    exit_code_after,
)
from orchestrator.errors import LOST_AGENT, InputError, SwarmError
from protocol.keys import KeyFileError, Keys, load_keys

_RETURN_WAIT_S = 15.0  # the orchestrator was there, so if it does not answer, the run is over
_KILLED = 128  # plus the signal's number, as a shell and Docker report it


def keys_of(member: str, folder: Path) -> Keys:
    try:
        return load_keys(folder, member)
    except KeyFileError as error:
        raise InputError(str(error)) from None


def serve(setup: AgentSetup) -> None:
    try:
        allow_algorithm(setup.own_code)
        run_agent(setup)
    except OwnCodeError as error:
        raise InputError(str(error)) from None
    except PeerError as error:
        raise SwarmError(str(error)) from None
    except OSError as error:
        if setup.role != "relay":
            raise
        raise InputError(
            f"Cannot listen on {setup.bind}: {error.strerror or error}. Choose another --bind."
        ) from None


def serve_supervised(setup: AgentSetup) -> int:
    """In a container, the agent is a child that a run in time starts again. Returns its last exit code.

    Docker's restart policy will not do: `docker kill` cancels it, and it ignores a hang. SIGTERM needs no
    handler here. It ends this process, and with that the container and all that is in it.
    """
    lives = itertools.count()

    def start(pulse_pipe: int) -> Child:
        wait_s = setup.wait_s
        if restart := next(lives):
            Log(setup.name, setup.log_style).warning(f"restart {restart} of at most {MOST_RESTARTS}")
            wait_s = min(wait_s, _RETURN_WAIT_S)
        return Fork(partial(_live, replace(setup, wait_s=wait_s)), pulse_pipe)

    supervisor = Supervisor()
    try:
        supervisor.start(start)
        supervisor.watch()
    finally:
        codes = supervisor.end()
    (code,) = codes
    if code < 0:
        return _KILLED - code
    return LOST_AGENT if code == DISMISSED else code


def _live(setup: AgentSetup, pulse: Pulse) -> int:
    try:
        run_agent(setup, pulse)
    except PeerError as error:
        print(f"Error: {error}", file=sys.stderr)
        return exit_code_after(error)
    return FINISHED
