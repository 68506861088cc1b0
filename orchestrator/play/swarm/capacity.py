"""What this machine has room for. A swarm is checked before any agent starts.

Linux's control groups count too, as under Slurm, systemd or Docker. A limit may stand on any group above the
process's own, in version 1 or 2.
"""

import contextlib
import math
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

from orchestrator.errors import InputError
from protocol.descriptors import raise_descriptor_limit

# A little above the mean proportional set sizes in docs/performance.md.
BYTES_PER_AGENT = {"fork": 8 * 2**20, "spawn": 24 * 2**20}
# Its own, ZeroMQ's two, and one that answers while it computes. Only a relay with keys has a fifth.
THREADS_PER_AGENT = 4
SPARE_THREADS = 4  # the orchestrator's ZeroMQ, and its display
# ZeroMQ's own, the nursery's pipes, the sockets' folder and the usual files. 1,000 agents fit under 1,024.
SPARE_DESCRIPTORS = 24
_WAY_OUT = "Use --engine inprocess, which gives the same grants in one process"
PROC = Path("/proc/self")


def available_bytes() -> int:
    return int(max(0, min(psutil.virtual_memory().available, cgroup_free_bytes())))


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, _cgroup_cores()))


def available_threads(wanted: int) -> int:
    """How many of them may start. Linux counts each thread against its limits on processes."""
    return int(max(0, min(wanted, _left_by_ulimit(wanted), _cgroup_free_tasks())))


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
    needed, available = agents * BYTES_PER_AGENT[start_method], available_bytes()
    if needed > available:
        raise InputError(
            f"A swarm of {agents} processes needs about {needed / 2**20:,.0f} MiB, "
            f"and {available / 2**20:,.0f} MiB are free. {_WAY_OUT}."
        )
    _check_threads(agents)


def _check_threads(agents: int) -> None:
    needed = agents * THREADS_PER_AGENT + SPARE_THREADS
    if (available := available_threads(needed)) < needed:
        limit = "the job's or container's pids limit" if _cgroup_free_tasks() < needed else "`ulimit -u`"
        raise InputError(
            f"A swarm of {agents} processes needs {needed} threads, and the limit on processes leaves "
            f"{available}. {_WAY_OUT}, or raise {limit}."
        )


def reserve_descriptors(agents: int, further_files: int = 0) -> None:
    """The orchestrator holds one connection for each agent."""
    needed, limit = agents + SPARE_DESCRIPTORS + further_files, raise_descriptor_limit()
    if needed > limit:
        raise InputError(
            f"A swarm of {agents} agents needs {needed} file descriptors, and the limit is {limit}. "
            f"{_WAY_OUT}, or raise `ulimit -n`."
        )


def cgroup_free_bytes() -> float:
    return min(map(_free_memory_bytes, _groups("memory")), default=math.inf)


def _cgroup_free_tasks() -> float:
    """Processes and threads count alike."""
    rooms = (_number(group / "pids.max") - _number(group / "pids.current", 0) for group in _groups("pids"))
    return min(rooms, default=math.inf)


def _cgroup_cores() -> float:
    """In cores, and not always whole."""
    return min(map(_cpu_quota, _groups("cpu")), default=math.inf)


def _free_memory_bytes(group: Path) -> float:
    words = _text(group / "memory.stat").split()
    stat = dict(zip(words[::2], words[1::2], strict=False))
    # Cached files count as used, but give way.
    cached = sum(int(stat.get(f"total_{key}", stat.get(key, 0))) for key in ("active_file", "inactive_file"))
    return min(
        _number(group / limit) - max(0, _number(group / used, 0) - cached)
        for limit, used in (
            ("memory.max", "memory.current"),
            ("memory.limit_in_bytes", "memory.usage_in_bytes"),
        )
    )


def _cpu_quota(group: Path) -> float:
    both = (
        _text(group / "cpu.max")
        or f"{_text(group / 'cpu.cfs_quota_us')} {_text(group / 'cpu.cfs_period_us')}"
    )
    with contextlib.suppress(ValueError):  # "max", or no such file
        quota_us, period_us = map(int, both.split())
        if quota_us > 0:
            return quota_us / period_us
    return math.inf


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of those above it, as far as they are mounted."""
    own_of: dict[str, PurePosixPath] = {}  # version 2's group is under the empty name
    for names, path in re.findall(r"^\d+:([^:]*):(.*)$", _text(PROC / "cgroup"), re.MULTILINE):
        own_of |= dict.fromkeys(names.split(","), PurePosixPath(path))
    mounts = re.findall(
        r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$", _text(PROC / "mountinfo"), re.M
    )
    for top, mount_point, kind, options in mounts:
        own = own_of.get("" if kind == "cgroup2" else controller)
        if own and (kind == "cgroup2" or controller in options.split(",")):
            top = _unescaped(top)
            below = own.relative_to(top) if own.is_relative_to(top) else PurePosixPath()
            yield from (Path(_unescaped(mount_point), path) for path in (below, *below.parents))


def _unescaped(path: str) -> str:
    """mountinfo writes a space or a backslash in octal."""
    return re.sub(r"\\([0-7]{3})", lambda found: chr(int(found[1], 8)), path)


def _number(path: Path, otherwise: float = math.inf) -> float:
    text = _text(path)
    return int(text) if text.isdecimal() else otherwise


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="surrogateescape").strip()
    except OSError:
        return ""
