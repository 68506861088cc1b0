"""Starts a process for each agent on this machine, through the nursery, and leaves none behind."""

import contextlib
import json
import os
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import psutil

from agents.log import LogStyle
from orchestrator.errors import SwarmError
from protocol.addresses import Address


def default_start_method() -> str:
    """Forking without exec is unsafe on macOS and missing on Windows."""
    return "fork" if sys.platform == "linux" else "spawn"


class Launcher:
    def __init__(self) -> None:
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path),
            "OPENBLAS_NUM_THREADS": "1",
            "OMP_NUM_THREADS": "1",
            "MALLOC_ARENA_MAX": "1",
        }
        self._pids: dict[str, int] = {}
        try:
            self._nursery = subprocess.Popen(
                [sys.executable, "-P", "-m", "agents.shell.nursery"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=environment,
            )
        except OSError as error:
            raise SwarmError(f"Could not start the agents: {error}.") from None

    def launch(
        self,
        roles: Mapping[str, str],
        *,
        orchestrator: Address,
        token: str,
        algorithm: str,
        start_method: str,
        wait_s: float,
        log_style: LogStyle,
    ) -> None:
        order = {
            "agents": roles,
            "orchestrator": str(orchestrator),
            "token": token,
            "algorithm": algorithm,
            "start_method": start_method,
            "wait_s": wait_s,
            "log_style": asdict(log_style),
        }
        assert self._nursery.stdin
        assert self._nursery.stdout
        with contextlib.suppress(BrokenPipeError):
            self._nursery.stdin.write(json.dumps(order).encode() + b"\n")
            self._nursery.stdin.flush()
        answer = json.loads(self._nursery.stdout.readline() or '{"error": "their parent process died"}')
        if "error" in answer:
            raise SwarmError(f"Could not start the agents: {answer['error']}. Try --engine inprocess.")
        self._pids = dict(zip(roles, answer["pids"], strict=True))

    def check(self) -> None:
        for name, pid in self._pids.items():
            if not _is_running(pid):
                raise SwarmError(f"The process of {name} died before the swarm was up.")

    def close(self) -> None:
        """Closing its stdin has the nursery kill and reap every agent."""
        with contextlib.suppress(OSError), self._nursery:
            pass


def _is_running(pid: int) -> bool:
    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False
