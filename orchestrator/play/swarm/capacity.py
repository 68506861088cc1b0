"""What this machine has room for. A swarm is checked before any agent starts."""

import math
import os
import sys
from pathlib import Path

import psutil

from orchestrator.errors import InputError
from orchestrator.play.swarm import cgroups
from protocol.descriptors import raise_descriptor_limit

# A little above the mean proportional set sizes in docs/performance.md.
_BYTES_PER_AGENT = {"fork": 8 * 2**20, "spawn": 24 * 2**20}
# Its own, ZeroMQ's two, and one that answers while it computes. Only a relay with keys has a fifth.
THREADS_PER_AGENT = 4
SPARE_THREADS = 4  # the orchestrator's ZeroMQ, and its display
SPARE_DESCRIPTORS = 22  # ZeroMQ's own, the nursery's pipes, and the files being written
_WAY_OUT = "Use --engine inprocess, which gives the same grants in one process"


def available_bytes() -> int:
    return int(max(0, min(psutil.virtual_memory().available, cgroups.free_memory_bytes())))


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, cgroups.cpu_quota()))


def available_threads(wanted: int) -> int:
    """How many of them may start. Linux counts each thread against its limits on processes."""
    return int(max(0, min(wanted, _left_by_ulimit(wanted), cgroups.free_tasks())))


def _left_by_ulimit(wanted: int) -> int:
    if sys.platform != "linux" or os.getuid() == 0:  # the limit does not bind root
        return wanted
    import resource

    limit, _ = resource.getrlimit(resource.RLIMIT_NPROC)
    # Counting one user's threads is slow on a busy machine, and needless if everybody's would fit.
    if limit == resource.RLIM_INFINITY or _everybodys_threads() + wanted <= limit:
        return wanted
    facts = (process.info for process in psutil.process_iter(["uids", "num_threads"]))
    return limit - sum(
        of["num_threads"] or 0 for of in facts if of["uids"] and of["uids"].real == os.getuid()
    )


def _everybodys_threads() -> float:
    try:
        return int(Path("/proc/loadavg").read_text().split()[3].partition("/")[2]) or math.inf
    except (OSError, ValueError, IndexError):
        return math.inf


def check_room(agents: int, start_method: str) -> None:
    """Raise InputError unless that many processes fit: their memory, and their threads."""
    needed, available = agents * _BYTES_PER_AGENT[start_method], available_bytes()
    if needed > available:
        raise InputError(
            f"A swarm of {agents} processes needs about {needed / 2**20:,.0f} MiB, "
            f"and {available / 2**20:,.0f} MiB are free. {_WAY_OUT}."
        )
    _check_threads(agents)


def _check_threads(agents: int) -> None:
    needed = agents * THREADS_PER_AGENT + SPARE_THREADS
    if (available := available_threads(needed)) < needed:
        limit = "the job's or container's pids limit" if cgroups.free_tasks() < needed else "`ulimit -u`"
        raise InputError(
            f"A swarm of {agents} processes needs {needed} threads, and the limit on processes leaves "
            f"{available}. {_WAY_OUT}, or raise {limit}."
        )


def reserve_descriptors(agents: int) -> None:
    """The orchestrator holds one connection for each agent."""
    needed, limit = agents + SPARE_DESCRIPTORS, raise_descriptor_limit()
    if needed > limit:
        raise InputError(
            f"A swarm of {agents} agents needs {needed} file descriptors, and the limit is {limit}. "
            f"{_WAY_OUT}, or raise `ulimit -n`."
        )
