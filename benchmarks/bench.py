"""Measures the bare swarm and the product in one run, and prints their ratios. Linux only.

bench.py [cold] [small] [warm] [in_process] [memory] [drops] [growth] [large]      all by default
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode

import contextlib
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import mean, median

import psutil
from growth import growth
from in_process import in_process
from warm import memory, warm
from yardsticks import COMMAND, HERE, SECOND_RELEASE, bare_swarm, message_rate, release, result_of

import orchestrator

ALGORITHMS = ("paper", "joint")
REPEATS = 31
LARGE_CELL = {
    "layout.relays": 20,
    "layout.relay_distance_m": 1500,
    "layout.cellular_per_relay": 31,
    "layout.d2d_per_relay": 18,
    "radio.resource_blocks": 100,
}


def cold() -> None:
    print(f"A whole `run` of the paper's cell, the median of {REPEATS} seeds, in turn")
    with release(SECOND_RELEASE) as before:
        folders = {"now": HERE.parent, "under 0.2": before}
        times_s = {name: [] for name in folders}
        for seed in range(REPEATS):
            for name in sorted(folders, reverse=seed % 2):
                started_s, command = time.perf_counter(), [*COMMAND, f"--seed={seed}"]
                subprocess.run(command, cwd=folders[name], stdout=subprocess.DEVNULL, check=True)
                times_s[name].append(time.perf_counter() - started_s)
    for name, each_s in times_s.items():
        print(f"  {name:9}  {median(each_s):.2f} s")


def small() -> None:
    print(f"27 agents, {REPEATS} seeds, bare swarm and product in turn")
    bare, results = [], {algorithm: [] for algorithm in ALGORITHMS}
    for seed in range(REPEATS):
        bare.append(bare_swarm(3, 8, 13, 200))
        for algorithm in ALGORITHMS:
            results[algorithm].append(result_of("--seed", seed, "--algorithm", algorithm))
    startup_s, bare_rate = map(median, zip(*bare, strict=True))
    print(f"  bare   {bare_rate:8,.0f} messages/s, ready in {startup_s:.2f} s")
    for algorithm in ALGORITHMS:
        rate = message_rate(*results[algorithm])
        print(f"  {algorithm}  {rate:8,.0f} messages/s, {rate / bare_rate:.0%} of the bare rate")


def drop_s(algorithm: str, seed: int) -> float:
    started_s = time.perf_counter()
    orchestrator.run(algorithm=algorithm, engine="inprocess", seed=seed)
    return time.perf_counter() - started_s


def drops() -> None:
    print("In-process Table III drops on one core, three passes over 50 seeds")
    for algorithm in ALGORITHMS:
        passes_s = [[drop_s(algorithm, seed) for seed in range(50)] for _ in range(3)]
        mean_s, best_s = mean(map(mean, passes_s)), mean(map(min, *passes_s))
        print(f"  {algorithm}  {1 / mean_s:.1f} drops/s, {1 / best_s:.1f} by each seed's best pass")


def large_run(algorithm: str, watch_memory: bool) -> tuple[dict, list[int]]:
    """The result, and each agent's largest proportional set size in bytes. Watching slows the run."""
    with tempfile.TemporaryDirectory() as folder:
        settings = [f"--set={key}={value}" for key, value in LARGE_CELL.items()]
        process = subprocess.Popen(
            [*COMMAND, "--algorithm", algorithm, "--out", folder, "--no-report", *settings],
            stdout=subprocess.DEVNULL,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 1024)),
        )
        agents_file, result_file, sizes = Path(folder, "agents.json"), Path(folder, "result.json"), {}
        while process.poll() is None:
            if watch_memory and agents_file.exists():
                sweep = {}
                with contextlib.suppress(psutil.Error):
                    for agent in json.loads(agents_file.read_text()):
                        sweep[agent["pid"]] = psutil.Process(agent["pid"]).memory_full_info().pss
                    if not result_file.exists():  # leavers hand their shared pages to the rest
                        sizes = {pid: max(size, sizes.get(pid, 0)) for pid, size in sweep.items()}
            time.sleep(1)
        return json.loads(result_file.read_text()), list(sizes.values())


def large() -> None:
    print("1,000 agents under a limit of 1,024 descriptors")
    startup_s, bare_rate = bare_swarm(20, 49, 100, 100)
    print(f"  bare   {bare_rate:8,.0f} messages/s, ready in {startup_s:.1f} s")
    for algorithm in ALGORITHMS:
        result, _ = large_run(algorithm, watch_memory=False)
        _, sizes = large_run(algorithm, watch_memory=True)
        rate, timing = message_rate(result), result["timing"]
        print(
            f"  {algorithm}  {rate:8,.0f} messages/s, {rate / bare_rate:.0%} of the bare rate; "
            f"ready in {timing['startup_s']:.1f} s, iterates for {timing['iterate_s']:.1f} s\n"
            f"         {result['status']}, {sum(agent['lost'] for agent in result['agents'])} lost, "
            f"{sum(flow['floor_met'] for flow in result['flows'])} floors, "
            f"{result['sum_rate_bps'] / 1e6:.0f} Mbit/s; "
            f"{mean(sizes) / 1e6:.1f} MB a process, {max(sizes) / 1e6:.1f} MB at most"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (cold, small, warm, in_process, memory, drops, growth, large)}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    sys.stdout.reconfigure(line_buffering=True)
    for name in sys.argv[1:] or parts:
        parts[name]()
