"""`keys`, `orchestrate`, `relay` and `ue`, as docs/deployment.md shows them."""

import json
import shutil
import socket

from tests.helpers import cli

CELL = ["--set=layout.relays=2", "--set=layout.cellular_per_relay=1", "--set=layout.d2d_per_relay=0"]


def test_processes_that_each_hold_only_their_own_key_give_the_grants_of_run(tmp_path, start):
    cli("keys", *CELL, "--out", tmp_path / "keys", check=True)
    with socket.create_server(("127.0.0.1", 0)) as free:
        control = f"127.0.0.1:{free.getsockname()[1]}"

    def own_keys(member):
        shutil.move(tmp_path / "keys" / member, tmp_path / member / member)
        return f"--keys={tmp_path / member}"

    roles = {"cue-0": "ue", "cue-1": "ue", "relay-0": "relay", "relay-1": "relay"}
    agents = [start(role, name, own_keys(name), "--orchestrator", control) for name, role in roles.items()]
    done = cli("orchestrate", *CELL, own_keys("orchestrator"), "--bind", control, "--json", check=True)

    assert [agent.wait(60) for agent in agents] == [0] * 4
    assert json.loads(done.stdout)["flows"] == json.loads(cli("run", *CELL, "--json").stdout)["flows"]


def test_keys_are_private_and_never_replaced(tmp_path):
    cli("keys", *CELL, "--out", tmp_path, check=True)
    keys = {path: path.read_bytes() for path in tmp_path.glob("*/key.json")}

    assert [path.stat().st_mode & 0o777 for path in keys] == [0o600] * 5
    assert cli("keys", *CELL, "--out", tmp_path).returncode == 2
    assert keys == {path: path.read_bytes() for path in keys}
