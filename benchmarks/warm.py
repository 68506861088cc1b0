"""A swarm that stays up for many rounds: its speed, with measuring and scoring, and its memory."""

import contextlib
import subprocess
import sys
import tempfile
import time
from statistics import median

import psutil
from yardsticks import COMMAND, first_release, floor, message_rate, result_of

SEEDS = range(7)
ONLINE = ("--algorithm=online", "--set=signalling.csi_error_db=1")
JOINT_DROP = """
import orchestrator, time
orchestrator.run(algorithm="joint", engine="inprocess")
started_s = time.perf_counter()
for seed in range(20):
    orchestrator.run(algorithm="joint", engine="inprocess", seed=seed)
print((time.perf_counter() - started_s) / 20)
"""


def warm() -> None:
    print(f"paper with 27 agents, {len(SEEDS)} seeds, all in turn")
    floors, warm, cold = {"tcp": [], "unix": []}, {"tcp": [], "unix": []}, []
    with first_release() as release:
        for seed in (f"--seed={seed}" for seed in SEEDS):
            # A cold run is short, and the machine's speed swings. So there is one on each side of a warm run.
            cold.append(result_of(seed, folder=release))
            for sockets in warm:
                warm[sockets].append(result_of(seed, "--set=time.duration_ms=10000", f"--sockets={sockets}"))
                cold.append(result_of(seed, folder=release))
                floors[sockets].append(floor(3, 8, 13, 400, sockets)[1])
    cold_rate, tcp_floor = message_rate(*cold), median(floors["tcp"])
    print(f"  0.1, cold, tcp  {cold_rate:7,.0f} messages/s, {cold_rate / tcp_floor:.0%} of the floor")
    for sockets, results in warm.items():
        rate, floor_rate = message_rate(*results), median(floors[sockets])
        print(
            f"  warm, {sockets:4}      {rate:7,.0f} messages/s, {rate / floor_rate:.0%} of the floor's "
            f"{floor_rate:,.0f} on those sockets, and {rate / cold_rate:.2f} times the cold rate"
        )


def rounds() -> None:
    print(f"A round of online with 27 agents, {len(SEEDS)} seeds, all in turn")
    floors, online, alone = [], [], []
    for seed in (f"--seed={seed}" for seed in SEEDS):
        floors.append(floor(3, 8, 13, 400)[1])
        online.append(result_of(seed, *ONLINE, "--set=time.duration_ms=1000"))
        alone.append(result_of(seed, *ONLINE, "--set=time.duration_ms=1000", "--engine=inprocess"))
    with first_release() as release:
        joint_s = float(subprocess.check_output([sys.executable, "-c", JOINT_DROP], cwd=release))
    swarm_s, alone_s = _round_s(online), _round_s(alone)
    print(f"  swarm       {1000 * swarm_s:.1f} ms, or {swarm_s * median(floors):.0f} messages of the floor")
    print(f"  in process  {1000 * alone_s:.1f} ms, or {joint_s / alone_s:.1f} in one drop of 0.1's joint")


def memory() -> None:
    print("The largest resident set of a swarm's processes, with its files written")
    for algorithm in ("paper", "online"):
        for duration_ms in (1000, 10_000):
            own_mb, agent_mb = _peaks_mb(f"--algorithm={algorithm}", f"--set=time.duration_ms={duration_ms}")
            print(f"  {algorithm}, {duration_ms} ms: orchestrator {own_mb:.1f} MB, agent {agent_mb:.1f} MB")


def _round_s(results: list[dict]) -> float:
    return sum(r["timing"]["iterate_s"] for r in results) / sum(r["timeline"]["rounds"] for r in results)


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
