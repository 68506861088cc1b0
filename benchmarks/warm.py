"""A swarm that stays up for many rounds: its speed, with measuring and scoring, and its memory."""

import contextlib
import subprocess
import tempfile
import time
from statistics import median

import psutil
from yardsticks import COMMAND, SECOND_RELEASE, bare_swarm, message_rate, release, result_of

SEEDS = range(5)
REAL = ("--preset=real", "--set=traffic.model=poisson", "--set=link.log=true")


def warm() -> None:
    print(f"paper with 27 agents, {len(SEEDS)} seeds, all in turn")
    long, bare, results = "--set=time.duration_ms=3000", [], {"0.2": [], "unix": [], "tcp": []}
    with release(SECOND_RELEASE) as before:
        for seed in (f"--seed={seed}" for seed in SEEDS):
            results["0.2"].append(result_of(seed, long, folder=before))
            for sockets in ("unix", "tcp"):
                results[sockets].append(result_of(seed, long, f"--sockets={sockets}"))
            bare.append(bare_swarm(3, 8, 13, 400, "unix")[1])
    print(f"  bare processes  {median(bare):7,.0f} messages/s")
    for name, runs in results.items():
        rate = message_rate(*runs)
        print(
            f"  {name:14}  {rate:7,.0f} messages/s, {rate / median(bare):.0%} of the bare rate, "
            f"{rate / message_rate(*results['0.2']):.2f} times that of 0.2"
        )


def memory() -> None:
    print("The largest resident set of a swarm's processes, with its files written")
    for arguments in (("--algorithm=paper",), ("--algorithm=online",), ("--algorithm=online", *REAL)):
        for duration_ms in (1000, 10_000):
            own_mb, agent_mb = _peaks_mb(*arguments, f"--set=time.duration_ms={duration_ms}")
            print(" ", *arguments, f"{duration_ms} ms: orchestrator {own_mb:.1f} MB, agent {agent_mb:.1f} MB")


def _peaks_mb(*arguments: str) -> tuple[float, float]:
    own = agents = 0
    with tempfile.TemporaryDirectory() as folder:
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = psutil.Popen([*COMMAND, "--out", folder, "--no-report", *arguments], **quiet)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                own = max(own, process.memory_info().rss)
                forked = [agent for nursery in process.children() for agent in nursery.children()]
                agents = max([agents, *(agent.memory_info().rss for agent in forked)])
            time.sleep(0.05)
    return own / 1e6, agents / 1e6
