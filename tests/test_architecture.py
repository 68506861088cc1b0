import ast
import subprocess
import sys

import pytest

from agents.algorithms.catalog import BUILT_IN, load_algorithm
from agents.round.configuration import CONTROL_MESSAGES
from protocol.messages import SHARED_MESSAGES
from tests.helpers import ROOT

LIGHT = {"numpy", "zmq", "msgpack", "structlog"}


def imports_of(paths):
    found = set()
    for node in (node for path in paths for node in ast.walk(ast.parse(path.read_text()))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            found.add(node.module)
    return found


def test_agents_import_only_light_libraries():
    paths = [path for package in ("agents", "protocol") for path in (ROOT / package).rglob("*.py")]
    tops = {name.partition(".")[0] for name in imports_of(paths)}
    assert tops - sys.stdlib_module_names <= LIGHT | {"agents", "protocol"}
    assert not tops & {"pickle", "marshal", "shelve", "multiprocessing"}


def test_agents_touch_no_socket_and_no_clock_outside_their_shell():
    core = [path for path in (ROOT / "agents").rglob("*.py") if "shell" not in path.relative_to(ROOT).parts]
    assert not imports_of(core) & {"zmq", "socket", "time", "os", "threading", "protocol.links"}


@pytest.mark.parametrize(
    ("arguments", "spared"),
    [(["--help"], {"numpy", "scipy", "matplotlib", "pydantic"}), (["run"], {"scipy", "matplotlib"})],
)
def test_commands_load_only_what_they_need(arguments, spared):
    command = [sys.executable, "-X", "importtime", "-m", "orchestrator", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & spared


def test_the_protocol_page_lists_every_message_with_its_carrier():
    page = "".join((ROOT / "docs" / name).read_text() for name in ("protocol.md", "online-algorithm.md"))
    own = [kind for name in BUILT_IN for kind in load_algorithm(name).messages]
    for kind in (*SHARED_MESSAGES, *own):
        (row,) = [line for line in page.splitlines() if line.startswith(f"| `{kind.type}` |")]
        assert kind.carrier in row
    assert all(f"`{kind.type}`" in page for kind in CONTROL_MESSAGES)
