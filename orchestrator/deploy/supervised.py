"""An agent's container: the agent is a child of the entry point, which in a run in time starts it again.

Docker's restart policy will not do: `docker kill` cancels it, and it ignores a hang. SIGTERM needs no
handler here. It ends this process, and with that the container and all that is in it.
"""

import itertools
import sys
from dataclasses import replace
from functools import partial

from agents.shell.dial import PeerError
from agents.shell.log import Log
from agents.shell.process import Post, run_agent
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
from orchestrator.errors import LOST_AGENT

_RETURN_WAIT_S = 15.0  # the orchestrator was there, so if it does not answer, the run is over
_KILLED = 128  # plus the signal's number, as a shell and Docker report it


def serve_supervised(post: Post) -> int:
    """Returns the container's exit code, which is that of the agent's last life."""
    lives = itertools.count()

    def start(pulse_pipe: int) -> Child:
        wait_s = post.wait_s
        if restart := next(lives):
            Log(post.name, post.log_style).warning(f"restart {restart} of at most {MOST_RESTARTS}")
            wait_s = min(wait_s, _RETURN_WAIT_S)
        return Fork(partial(_live, replace(post, wait_s=wait_s)), pulse_pipe)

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


def _live(post: Post, pulse: Pulse) -> int:
    try:
        run_agent(post, pulse)
    except PeerError as error:
        print(f"Error: {error}", file=sys.stderr)
        return exit_code_after(error)
    return FINISHED
