"""A real Dask scheduler and two worker processes, on loopback."""

import json
import signal
import socket
import subprocess
import sys

import pytest

from orchestrator import dask_client
from orchestrator.errors import InputError
from orchestrator.studies import workers
from orchestrator.studies.workers import Workers, in_parallel
from tests.helpers import wait_until
from tests.orchestrator.studies.small import (
    COMMAND_LINE,
    OWN_SCRIPT,
    journal_drops,
    journal_lines,
    sweep_here,
    tables,
)

distributed = pytest.importorskip("distributed")

# Killing from inside makes sure that the worker dies with work in hand. It is sure of a first task only.
DIES_ON_ITS_FIRST_TASK = """
import os, signal

def dask_setup(worker):
    class Killer:
        def transition(self, key, start, finish, **details):
            if finish == "executing":
                os.kill(os.getpid(), signal.SIGKILL)

    worker.plugins["killer"] = Killer()
"""

# A killed scheduler only now and then leaves a message half sent. This makes sure of it.
LINK_BREAKS_WHILE_SENDING = """
import distributed
from orchestrator.cli import main

submit = distributed.Client.submit

def submit_and_break_the_link(client, *args, **options):
    def send_and_break(link=client.scheduler_comm):
        link.send({"op": "heartbeat-client"})
        link.comm.abort()

    distributed.Client.submit = submit
    future = submit(client, *args, **options)
    client.loop.add_callback(send_and_break)
    return future

distributed.Client.submit = submit_and_break_the_link
main()
"""


@pytest.fixture
def dask(tmp_path):
    started = []

    def start_dask(role, *args):
        local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *local, *map(str, args)]
        started.append(subprocess.Popen([*command, "--scheduler-file", tmp_path / "dask.json"], cwd=tmp_path))
        return started[-1]

    yield start_dask
    for process in started:
        process.kill()
        process.wait()


def address_of_scheduler(folder):
    record = folder / "dask.json"
    wait_until(lambda: record.exists() and record.read_text().endswith("}"))
    return json.loads(record.read_text())["address"]


def test_a_sweep_survives_a_killed_worker_takes_own_code_and_reports_a_lost_scheduler(dask, start, tmp_path):
    (tmp_path / "killer.py").write_text(DIES_ON_ITS_FIRST_TASK)
    scheduler = dask("scheduler", "--port", 0)
    worker = ("worker", "--no-nanny", "--nthreads", 1, "--local-directory", tmp_path)
    victim, survivor = dask(*worker, "--preload", tmp_path / "killer.py"), dask(*worker)
    address = address_of_scheduler(tmp_path)
    with distributed.Client(address) as client:
        client.wait_for_workers(2)

    out = tmp_path / "on-dask"
    sweep = start(*COMMAND_LINE, "--drops", 12, "--scheduler", address, "--out", out)
    sweep_here(tmp_path / "here", drops=12)
    _, errors = sweep.communicate()
    assert sweep.returncode == 0, errors
    assert (victim.poll(), survivor.poll()) == (-signal.SIGKILL, None)
    assert tables(out) == tables(tmp_path / "here")
    assert sorted(journal_drops(out)) == sorted(journal_drops(tmp_path / "here"))

    folder = tmp_path / "elsewhere"  # no worker can import from it
    folder.mkdir()
    for name, text in OWN_SCRIPT.items():
        (folder / name).write_text(text)
    printed = subprocess.check_output([sys.executable, "script.py", address], cwd=folder, text=True)
    mine, own, joint = json.loads(printed.splitlines()[1])
    assert (mine["ue_power_w"], own["sum_rate_bps"]) == (pytest.approx(3e-9), joint["sum_rate_bps"])

    with pytest.raises(FileNotFoundError, match="weights"):  # the work's own, and no lost scheduler
        list(in_parallel(open, [str(tmp_path / "weights")], Workers(scheduler=address)))

    sweep = start(*COMMAND_LINE, "--drops", 20_000, "--scheduler", address, "--out", out)
    wait_until(lambda: len(journal_lines(out)) > 24)
    scheduler.kill()
    _, errors = sweep.communicate()
    assert (sweep.returncode, "Traceback" in errors) == (3, False), errors
    assert "was lost" in errors


def test_a_link_that_breaks_while_sending_gives_one_error_and_none_of_dasks_log(dask, tmp_path):
    dask("scheduler", "--port", 0)
    dask("worker", "--no-nanny", "--nthreads", 1, "--local-directory", tmp_path)
    address = address_of_scheduler(tmp_path)
    sweep = [*COMMAND_LINE, "--drops", "20000", "--scheduler", address, "--out", tmp_path / "out"]
    done = subprocess.run(
        [sys.executable, "-c", LINK_BREAKS_WHILE_SENDING, *sweep], capture_output=True, text=True
    )
    said = [line for line in done.stderr.splitlines() if not line.startswith(("Waiting", "Stopped"))]
    assert (done.returncode, said) == (
        3,
        [f"Error: The Dask scheduler at {address} was lost. Start it again."],
    )


def test_an_address_where_nobody_listens_is_bad_input(monkeypatch):
    monkeypatch.setattr(dask_client, "_CONNECT_S", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            list(in_parallel(abs, [1], Workers(scheduler=f"127.0.0.1:{silent.getsockname()[1]}")))


@pytest.mark.parametrize("address", ["foo://127.0.0.1:1", "127.0.0.1:port", "127.0.0.1"])
def test_a_malformed_address_is_bad_input(address):
    with pytest.raises(InputError, match="--scheduler"):
        list(in_parallel(abs, [1], Workers(scheduler=address)))


def test_without_dask_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install 'dask\[distributed\]'"):
        list(in_parallel(abs, [1], Workers(scheduler="127.0.0.1:1")))


def test_windows_gets_no_more_workers_than_its_pool_takes(monkeypatch):
    monkeypatch.setattr(workers.capacity, "available_threads", lambda wanted: wanted)
    counts = []
    for platform in ("linux", "win32"):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "platform", platform)
            counts.append(workers._local_count(Workers(128)))
    assert counts == [128, 61]
