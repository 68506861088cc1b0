"""What the benchmarks measure against: the bare swarm, and release 0.2 from this repository's history."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

HERE = Path(__file__).parent
COMMAND = [sys.executable, "-m", "orchestrator", "run"]
SECOND_RELEASE = "d0b2901"


def bare_swarm(relays: int, ues: int, rbs: int, rounds: int, sockets: str = "tcp") -> tuple[float, float]:
    """Seconds from a cold start to ready, and messages per second."""
    started_s = time.perf_counter()
    command = [sys.executable, HERE / "bare.py", *map(str, (relays, ues, rbs, rounds, sockets))]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        process.stdout.readline()
        return time.perf_counter() - started_s, float(process.stdout.readline())


@contextmanager
def release(commit: str) -> Iterator[Path]:
    """A folder in which `python -m orchestrator` is that release."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=HERE.parent)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def result_of(*arguments: object, folder: Path = HERE.parent) -> dict:
    command = [*COMMAND, "--json", *map(str, arguments)]
    return json.loads(subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout)


def message_rate(*results: dict) -> float:
    sent = sum(agent["sent"] for result in results for agent in result["agents"])
    return sent / sum(result["timing"]["iterate_s"] for result in results)
