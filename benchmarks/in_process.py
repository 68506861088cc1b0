"""CPU time in one process, beside release 0.2: `online`, real links with packets, and the environments."""

import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from yardsticks import HERE, SECOND_RELEASE, release

TURNS = 10
EXACT = {"time.duration_ms": 1000}
SHANNON = EXACT | {"signalling.csi_error_db": 1}
REAL = SHANNON | {"preset": "real"}
PACKETS = {"traffic.model": "poisson", "traffic.full_buffer": False}
ONLINE = """
import orchestrator, time
def run(**changes):
    orchestrator.run(algorithm="online", engine="inprocess", seed=0, settings={settings} | changes)
run(time=dict(duration_ms=20))
started_s = time.process_time()
run()
print(time.process_time() - started_s)
"""
PARALLEL_ENV = """
import orchestrator, time
env = orchestrator.parallel_env(settings={settings})
env.reset(seed=0)
actions = [{{relay: env.action_space(relay).sample() for relay in env.agents}} for _ in range(100)]
started_s = time.process_time()
for _ in range(3):
    env.reset()
    for action in actions: env.step(action)
print((time.process_time() - started_s) / 300)
"""
VECTOR_ENV = """
import orchestrator, time
cells = orchestrator.vector_env(32, settings={settings})
cells.reset(seed=0)
actions = [cells.action_space.sample() for _ in range(100)]
started_s = time.process_time()
cells.reset()
for action in actions: cells.step(action)
print((time.process_time() - started_s) / 32 / 100)
"""
MOBILE_ENV = """
import gymnasium, mobile_env, time
env = gymnasium.make("mobile-{settings}-central-v0")
actions = [env.action_space.sample() for _ in range(100)]
started_s = time.process_time()
env.reset(seed=0)
for action in actions: env.step(action)
print((time.process_time() - started_s) / 100)
"""


def in_process() -> None:
    print(f"CPU time, the least of {TURNS} turns, since a shared machine only ever adds to it")
    with release(SECOND_RELEASE) as before:
        runs = {
            "online under 0.2": (ONLINE, SHANNON, before),
            "online": (ONLINE, SHANNON, HERE.parent),
            "online, real links": (ONLINE, REAL, HERE.parent),
            "online, real links and packets": (ONLINE, REAL | PACKETS, HERE.parent),
            "the same on Shannon's links": (ONLINE, REAL | PACKETS | {"link.mcs": None}, HERE.parent),
            "a step of parallel_env under 0.2": (PARALLEL_ENV, SHANNON, before),
            "a step of parallel_env": (PARALLEL_ENV, SHANNON, HERE.parent),
            "a cell's step of vector_env(32)": (VECTOR_ENV, SHANNON, HERE.parent),
            "  with real links": (VECTOR_ENV, REAL, HERE.parent),
            "no CSI error: parallel_env, 0.2": (PARALLEL_ENV, EXACT, before),
            "no CSI error: vector_env(32)": (VECTOR_ENV, EXACT, HERE.parent),
        }
        if find_spec("mobile_env"):  # a peer, which `pip install mobile-env` adds
            for size in ("small", "medium", "large"):
                runs[f"a step of mobile-env, {size}"] = MOBILE_ENV, size, HERE.parent
        turns = [[_seconds(*run) for run in runs.values()] for _ in range(TURNS)]
    for name, times_s in zip(runs, zip(*turns, strict=True), strict=True):
        if name.endswith("0.2"):
            before_s = min(times_s)
        speed = "" if "mobile-env" in name else f", {before_s / min(times_s):.2f} times as fast as 0.2"
        print(f"  {name:34} {1000 * min(times_s):8.2f} ms{speed}")


def _seconds(program: str, settings: dict | str, folder: Path) -> float:
    command = [sys.executable, "-c", program.format(settings=settings)]
    return float(subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout.split()[-1])
