"""What tests in several folders share."""

import os
import re
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from orchestrator.input import load_scenario
from orchestrator.play.loop import simulate
from orchestrator.results.documents import result_document
from orchestrator.world.build import build_cell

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


def simulated(algorithm="paper", seed=0, faults=None, **sections):
    """An in-process run of a random cell: simulated(layout={"relays": 1})."""
    scenario = scenario_with(**sections)
    return simulate(build_cell(scenario, seed), scenario, algorithm, seed, faults=faults)


def scenario_with(**sections):
    settings = {f"{name}.{key}": value for name, keys in sections.items() for key, value in keys.items()}
    return load_scenario(None, settings)


def grants_of(result):
    """Every power, exactly, from a Result or from a parsed result.json."""
    document = result if isinstance(result, dict) else result_document(result)
    return {flow["id"]: flow["grants"] for flow in document["flows"]}


def lost_in(document):
    return [agent["id"] for agent in document["agents"] if agent["lost"]]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def title_in_chromium(page):
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not chromium:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("Chromium is not installed")
    options = (
        *("--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"),
        *("--allow-file-access-from-files", f"--user-data-dir={page.parent / 'profile'}", "--dump-dom"),
    )
    done = subprocess.run([chromium, *options, page.as_uri()], capture_output=True, text=True)
    titles = re.findall("<title>(.*)</title>", done.stdout)
    assert len(titles) == 1, done.stderr
    return titles[0]
