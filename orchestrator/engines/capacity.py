"""Whether this machine can hold a swarm, checked before any process starts."""

import contextlib
import sys
from pathlib import Path

import psutil

from orchestrator.errors import InputError

# A little above the mean proportional set sizes in docs/performance.md.
_BYTES_PER_AGENT = {"fork": 8 * 2**20, "spawn": 24 * 2**20}
SPARE_DESCRIPTORS = 22  # ZeroMQ's own, the nursery's pipes, and the files being written
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_WAY_OUT = "Use --engine inprocess, which gives the same grants in one process"


def available_bytes() -> int:
    available: int = psutil.virtual_memory().available
    for limit in _CGROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            available = min(available, int(Path(limit).read_text()))
    return available


def check_memory(agents: int, start_method: str) -> None:
    needed, available = agents * _BYTES_PER_AGENT[start_method], available_bytes()
    if needed > available:
        raise InputError(
            f"A swarm of {agents} processes needs about {needed / 2**30:.1f} GiB, "
            f"and {available / 2**30:.1f} GiB are free. {_WAY_OUT}."
        )


def reserve_descriptors(agents: int) -> None:
    """The orchestrator holds one connection for each agent."""
    if sys.platform == "win32":
        return
    import resource

    needed = agents + SPARE_DESCRIPTORS
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard != resource.RLIM_INFINITY and needed > hard:
        raise InputError(
            f"A swarm of {agents} agents needs {needed} file descriptors, and the limit is {hard}. "
            f"{_WAY_OUT}, or raise `ulimit -n`."
        )
    if soft != resource.RLIM_INFINITY and soft < 2 * needed:
        wanted = 2 * needed if hard == resource.RLIM_INFINITY else min(2 * needed, hard)
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
