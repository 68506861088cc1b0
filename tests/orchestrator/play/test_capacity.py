import math
import os
import resource
from types import SimpleNamespace

import psutil
import pytest

import orchestrator
from orchestrator.play.swarm import capacity
from orchestrator.studies.workers import Workers, in_parallel

MIB = 2**20
V2 = "0::/slurm/job/step", "30 1 0:26 / {root} rw,nosuid shared:4 - cgroup2 cgroup2 rw"
V1 = (
    "4:memory,pids:/slurm/job/step\n3:cpu,cpuacct:/other\n0::/",
    "\n".join(
        f"30 1 0:26 / {{root}}/{name} rw - cgroup cgroup rw,{name}" for name in ("memory,pids", "cpu,cpuacct")
    ),
)
# A container sees the host's path, and has only its own group mounted.
CONTAINER = "4:memory:/docker/abc", "30 1 0:26 /docker/abc {root} ro - cgroup cgroup rw,memory"


@pytest.fixture
def groups(tmp_path, monkeypatch):
    def write(version, files):
        root = str(tmp_path / "c groups").replace(" ", "\\040")
        proc = {"../cgroup": version[0], "../mountinfo": version[1].format(root=root)}
        for name, text in (proc | files).items():
            path = (tmp_path / "c groups" / name).resolve()
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{text}\n")

    monkeypatch.setattr(capacity, "PROC", tmp_path)
    return write


def memory_v1(folder):
    return {
        f"{folder}memory.limit_in_bytes": 100 * MIB,
        f"{folder}memory.usage_in_bytes": 70 * MIB,
        f"{folder}memory.stat": f"inactive_file 0\ntotal_inactive_file {10 * MIB}",
    }


MEMORY_V2 = {
    "slurm/memory.max": 900 * MIB,
    "slurm/job/memory.max": 100 * MIB,
    "slurm/job/memory.current": 70 * MIB,
    "slurm/job/memory.stat": f"anon {60 * MIB}\nactive_file {4 * MIB}\ninactive_file {6 * MIB}",
    "slurm/job/step/memory.max": "max",
    "slurm/elsewhere/memory.max": MIB,
}


@pytest.mark.parametrize(
    ("version", "files"),
    [(V2, MEMORY_V2), (V1, memory_v1("memory,pids/slurm/job/")), (CONTAINER, memory_v1(""))],
)
def test_a_nested_memory_limit_counts_less_what_is_in_use(groups, version, files):
    groups(version, files)
    with pytest.raises(orchestrator.InputError, match="216 MiB, and 40 MiB are free"):
        capacity.check_room(27, "fork")


def test_without_control_groups_there_is_no_limit(groups):
    assert (
        capacity.cgroup_free_bytes() == capacity._cgroup_free_tasks() == capacity._cgroup_cores() == math.inf
    )


@pytest.mark.parametrize(
    ("version", "files", "cores"),
    [
        (V2, {"slurm/cpu.max": "250000 100000", "slurm/job/cpu.max": "max 100000"}, 3),
        (V1, {"cpu,cpuacct/other/cpu.cfs_quota_us": 5000, "cpu,cpuacct/other/cpu.cfs_period_us": 10_000}, 1),
        (V1, {"cpu,cpuacct/other/cpu.cfs_quota_us": -1, "cpu,cpuacct/other/cpu.cfs_period_us": 10_000}, 64),
    ],
)
def test_a_cpu_quota_limits_the_cores(groups, monkeypatch, version, files, cores):
    groups(version, files)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert capacity.available_cores() == cores


@pytest.mark.parametrize(
    ("files", "count"),
    [({"slurm/cpu.max": "100000 100000"}, None), (MEMORY_V2, None), ({"slurm/pids.max": 6}, 8)],
)
def test_no_workers_start_where_there_is_no_room(groups, files, count):
    groups(V2, files)
    assert {pid for _, pid in in_parallel(lambda _: os.getpid(), range(4), Workers(count))} == {os.getpid()}


def test_a_swarm_is_refused_under_a_groups_limit_on_processes(groups):
    groups(V2, {"slurm/job/pids.max": 120, "slurm/job/pids.current": 20, "slurm/job/step/pids.max": "max"})
    with pytest.raises(orchestrator.InputError, match=r"112 threads.* leaves 100\. .*inprocess.*pids limit"):
        orchestrator.run()


def test_a_swarm_is_refused_under_a_users_limit_on_processes(groups, monkeypatch):
    def process(uid, threads):
        return SimpleNamespace(info={"uids": SimpleNamespace(real=uid), "num_threads": threads})

    monkeypatch.setattr(os, "getuid", lambda: 1000)
    monkeypatch.setattr(capacity, "_everybodys_threads", lambda: 70)
    monkeypatch.setattr(resource, "getrlimit", lambda _: (130, 130))
    monkeypatch.setattr(
        psutil, "process_iter", lambda _: [process(1000, 9), process(0, 50), process(1000, 11)]
    )
    capacity.check_room(26, "fork")
    with pytest.raises(orchestrator.InputError, match=r"leaves 110\. .*ulimit -u"):
        capacity.check_room(27, "fork")
