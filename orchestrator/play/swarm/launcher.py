"""Starts a process for each agent on this machine, through the nursery, and leaves none behind."""

import contextlib
import json
import os
import subprocess
import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import psutil

from agents.shell.log import LogStyle
from orchestrator.errors import InputError, SwarmError
from orchestrator.interrupts import interrupts_held
from protocol.addresses import Address

if TYPE_CHECKING:
    from protocol.keys import RunKeys


@dataclass(frozen=True)
class Order:
    """Which agents a nursery is to start, and what they need to find each other."""

    roles: dict[str, str]  # by id
    orchestrator: Address
    place: str  # where relays listen: this host's address, or a folder for Unix sockets
    keys: "RunKeys | None"
    algorithm: str
    wait_s: float
    log_style: LogStyle


class Launcher:
    """The nursery starts on entry, so a caller that enters early has it import while the caller does."""

    def __init__(self, start_method: str | None = None) -> None:
        # Forking without exec is unsafe on macOS and missing on Windows.
        self.start_method = start_method or ("fork" if sys.platform == "linux" else "spawn")
        if self.start_method == "fork" and not hasattr(os, "fork"):
            raise InputError("This system cannot fork. Use --start-method spawn.")
        self._pids: dict[str, int] = {}

    def __enter__(self) -> "Launcher":
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path),
            "OPENBLAS_NUM_THREADS": "1",
            "OMP_NUM_THREADS": "1",
            "MALLOC_ARENA_MAX": "1",
        }
        command = [sys.executable, "-P", "-m", "agents.shell.nursery"]
        try:
            with interrupts_held():
                self._nursery = subprocess.Popen(
                    command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
                )
        except OSError as error:
            raise SwarmError(f"Could not start the agents: {error}.") from None
        return self

    def __exit__(self, *_: object) -> None:
        self.end()

    def end(self) -> None:
        """Closing its stdin has the nursery kill and reap every agent."""
        with contextlib.suppress(OSError), self._nursery:
            pass

    def launch(self, order: Order) -> None:
        line = json.dumps(asdict(order) | {"start_method": self.start_method})
        assert self._nursery.stdin
        assert self._nursery.stdout
        with contextlib.suppress(BrokenPipeError):
            self._nursery.stdin.write(line.encode() + b"\n")
            self._nursery.stdin.flush()
        answer = json.loads(self._nursery.stdout.readline() or '{"error": "their parent process died"}')
        if "error" in answer:
            raise SwarmError(f"Could not start the agents: {answer['error']}. Try --engine inprocess.")
        self._pids = dict(zip(order.roles, answer["pids"], strict=True))

    def check(self) -> None:
        for name, pid in self._pids.items():
            if not _is_running(pid):
                raise SwarmError(f"The process of {name} died before the swarm was up.")


def _is_running(pid: int) -> bool:
    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False
