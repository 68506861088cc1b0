"""What Linux's control groups leave to this process, as under Slurm, systemd or Docker.

A limit may stand on any group above the process's own, in version 1 or 2. Without one, the answer is inf.
"""

import contextlib
import math
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

PROC = Path("/proc/self")


def free_memory_bytes() -> float:
    return min(map(_free_memory_bytes, _groups("memory")), default=math.inf)


def free_tasks() -> float:
    """Processes and threads count alike."""
    rooms = (_number(group / "pids.max") - _number(group / "pids.current", 0) for group in _groups("pids"))
    return min(rooms, default=math.inf)


def cpu_quota() -> float:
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
