"""`run(scheduler=...)` on two Dask workers on loopback. test_cluster_hosts.py has several hosts."""

import shutil

import pytest
from hypothesis import given
from hypothesis import strategies as st

import orchestrator
from orchestrator.play.swarm import cluster, on_worker
from orchestrator.play.swarm.cluster import share_out
from tests.helpers import ROOT, cli, grants_of, is_running

SMALL = {"layout.relays": 2, "layout.cellular_per_relay": 2, "layout.d2d_per_relay": 1}


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    own = {"dashboard_address": "127.0.0.1:0", "local_directory": str(tmp_path_factory.mktemp("dask"))}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, memory_limit="1GiB", **own) as local:
        yield local.scheduler_address


def test_a_file_of_the_users_gives_the_inprocess_grants_and_no_process_stays(
    scheduler, tmp_path, monkeypatch
):
    shutil.copy(ROOT / "examples/draft-plugin/d2d_draft.py", tmp_path / "mine.py")
    monkeypatch.chdir(tmp_path)  # which is not the workers' folder
    given = {"algorithm": "mine.py:ALGORITHM", "settings": SMALL}
    result = orchestrator.run(scheduler=scheduler, **given)
    assert len({agent.pid for agent in result.agents}) == 8
    assert not any(is_running(agent.pid) for agent in result.agents)
    assert grants_of(result) == grants_of(orchestrator.run(engine="inprocess", **given))

    monkeypatch.setattr(cluster, "checksum", lambda _: "that of an edited copy")
    with pytest.raises(orchestrator.InputError, match=r"mine\.py is missing or differs from yours"):
        orchestrator.run(scheduler=scheduler, **given)


def test_a_swarm_beyond_the_workers_memory_limits_is_refused(scheduler):
    with pytest.raises(orchestrator.InputError, match=r"282 processes needs about .* Add workers"):
        orchestrator.run(scheduler=scheduler, settings={"layout.cellular_per_relay": 90})


def test_a_task_that_fails_at_the_start_is_one_error(scheduler, monkeypatch):
    def hold_agents(order):
        raise OSError("the disk is on fire")

    monkeypatch.setattr(on_worker, "hold_agents", hold_agents)
    with pytest.raises(orchestrator.SwarmError, match=r"Could not start relay-.*: the disk is on fire"):
        orchestrator.run(scheduler=scheduler, settings=SMALL)


@pytest.mark.parametrize(
    "flag", ["--engine=inprocess", "--sockets=unix", "--start-method=spawn", "--scheduler="]
)
def test_options_that_contradict_a_scheduler_are_refused(flag):
    done = cli("run", "--scheduler=127.0.0.1:1", flag)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert flag.partition("=")[0] in done.stderr
    assert "answers" not in done.stderr


def test_a_relay_and_its_ues_stay_together_and_follow_the_threads():
    cells = [list("ab"), list("cdef"), list("ghi")]
    assert share_out(cells, {"small": 9, "big": 9}, {"small": 1, "big": 2}) == {
        "big": list("cdefab"),
        "small": list("ghi"),
    }


@given(
    st.lists(st.integers(1, 9), min_size=1, max_size=6), st.lists(st.integers(0, 20), min_size=1, max_size=4)
)
def test_every_agent_is_placed_once_and_no_worker_is_overfilled(sizes, rooms):
    cells = [[f"{cell}-{agent}" for agent in range(size)] for cell, size in enumerate(sizes)]
    room = {str(worker): room for worker, room in enumerate([*rooms, max(0, sum(sizes) - sum(rooms))])}
    shares = share_out(cells, room, dict.fromkeys(room, 1))
    assert sorted(name for share in shares.values() for name in share) == sorted(
        name for cell in cells for name in cell
    )
    assert all(0 < len(share) <= room[worker] for worker, share in shares.items())
