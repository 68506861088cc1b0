"""`run --scheduler` over three hosts, each a network namespace with a Dask worker."""

import csv
import json
import os
import shutil
import signal

import pytest

from tests.helpers import cli, grants_of, lost_in, wait_until
from tests.orchestrator.play.namespaces import HEAD, HOSTS, Cluster, address_of

pytestmark = pytest.mark.cluster

SMALL = "--set=layout.cellular_per_relay=2", "--set=layout.d2d_per_relay=1"
FLOWS = 9


@pytest.fixture
def cluster(tmp_path):
    if not os.environ.get("CI") and (os.getuid() != 0 or not shutil.which("ip")):
        pytest.skip("network namespaces need root and iproute2")
    with Cluster(tmp_path) as cluster:
        cluster.bring_up()
        yield cluster


class Living:
    """A long run in time, which the test ends once it has seen enough."""

    def __init__(self, cluster):
        self.out = cluster.folder / "out"
        settings = "time.duration_ms=1e6", "network.lost_after_s=3", "network.delay_ms=5"
        flags = "--algorithm=online", "--no-report", *SMALL, *(f"--set={setting}" for setting in settings)
        self.process = cluster.run("--out", self.out, *flags)
        self.await_service()

    def pids(self):
        return {agent["id"]: agent["pid"] for agent in json.loads((self.out / "agents.json").read_text())}

    def agents_on(self, cluster, host):
        pids = cluster.swarm_on(host)
        return {name for name, pid in self.pids().items() if pid in pids}

    def await_service(self):
        """Until every flow has had a grant in a round that is yet to be written."""
        written = len(self._rows("rounds.csv"))

        def served():
            assert self.process.poll() is None, self.process.stderr.read()
            grants = self._rows("allocation.csv")
            return {row["flow"] for row in grants if row["mode"] and int(row["round"]) > written}

        wait_until(lambda: len(served()) == FLOWS)

    def await_return(self, old_pids):
        wait_until(lambda: not old_pids & {*self.pids().values()})
        self.await_service()

    def interrupt(self):
        self.process.send_signal(signal.SIGINT)
        errors = self.process.communicate()[1]
        assert (self.process.returncode, "Traceback" in errors) == (130, False), errors
        return json.loads((self.out / "result.json").read_text())

    def _rows(self, name):
        path = self.out / name
        return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def story(result, action):
    return sorted(event["node"] for event in result["timeline"]["events"] if event["action"] == action)


def refusal(cluster, *arguments):
    process = cluster.run(*arguments)
    output, errors = process.communicate()
    assert (process.returncode, output, errors.count("\n")) == (2, "", 1), errors
    return errors


def test_the_grants_are_those_of_the_inprocess_engine(cluster, tmp_path):
    in_time = "--algorithm=online", "--set=time.duration_ms=300", "--set=mobility.handover_db=0"
    for flags in (["--algorithm=paper"], ["--algorithm=joint"], in_time):
        flags = *flags, "--seed=5", "--json", "--no-report"
        process = cluster.run(*flags, "--out", tmp_path / "hosts")
        output, errors = process.communicate()
        assert (process.returncode, cluster.swarm_on(*HOSTS)) == (0, set()), errors
        alone = cli("run", *flags, "--engine=inprocess", "--out", tmp_path / "alone")
        assert grants_of(json.loads(output)) == grants_of(json.loads(alone.stdout))
        assert len({(tmp_path / out / "allocation.csv").read_text() for out in ("hosts", "alone")}) == 1


def test_each_host_has_a_relay_with_its_ues_and_they_come_back_elsewhere_when_its_worker_is_killed(cluster):
    living = Living(cluster)
    cells = [{f"relay-{k}", f"cue-{3 * k}", f"cue-{3 * k + 1}", f"d2d-{3 * k + 2}"} for k in range(3)]
    assert [living.agents_on(cluster, host) for host in HOSTS] == cells

    doomed = cluster.swarm_on(2)
    cluster.workers[2].kill()
    living.await_return(doomed)
    assert not cluster.swarm_on(2)
    assert cells[1] <= living.agents_on(cluster, 1) | living.agents_on(cluster, 3)

    result = living.interrupt()
    assert not cluster.swarm_on(*HOSTS)
    assert story(result, "stop") == story(result, "start") == sorted(cells[1])
    assert (lost_in(result), result["violations"]) == ([], [])


def test_the_agents_of_a_host_that_was_cut_off_come_back(cluster):
    living = Living(cluster)
    names, doomed = living.agents_on(cluster, 3), cluster.swarm_on(3)
    cluster.ip(HEAD, "link set port3 down")
    wait_until(lambda: not cluster.swarm_on(3))
    cluster.ip(HEAD, "link set port3 up")
    living.await_return(doomed)
    result = living.interrupt()
    assert story(result, "stop") == story(result, "start") == sorted(names)


def test_a_dead_client_leaves_nothing_not_even_a_stopped_agent(cluster):
    living = Living(cluster)
    os.kill(living.pids()["cue-0"], signal.SIGSTOP)
    living.process.kill()
    wait_until(lambda: not cluster.swarm_on(*HOSTS), timeout_s=30)
    assert cluster.run(*SMALL).wait() == 0


def test_what_would_spoil_a_run_is_one_message(cluster, tmp_path):
    errors = refusal(cluster, "--set=layout.cellular_per_relay=150")
    assert "462 processes needs about 3,696 MiB" in errors

    cluster.ip(2, f"route add unreachable {address_of(3)}")
    errors = refusal(cluster)
    assert all(words in errors for words in (address_of(2), "cannot reach the worker", address_of(3)))

    (tmp_path / "older.py").write_text("import orchestrator\norchestrator.__version__ = '0.0.9'")
    cluster.start_worker(1, f"--preload={tmp_path}/older.py")
    assert "has 0.0.9 of d2d-swarm" in refusal(cluster)
