"""What tests in several folders share."""

import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "orchestrator"]


def cli(*args, **popen_options):
    return subprocess.run([*COMMAND, *map(str, args)], capture_output=True, text=True, **popen_options)


def wait_until(condition, timeout_s=120):
    """The condition's first true value. The timeout only keeps a failure from hanging."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "the condition never came true"
        time.sleep(0.02)
    return value


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def outside_file(name):
    """A file of the reference material that developers may keep beside the checkout."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"{name} is not beside the checkout")
    return path
