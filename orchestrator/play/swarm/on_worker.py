"""What a cluster's swarm runs inside a Dask worker: two checks, and the task that holds its agents."""

import asyncio
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import psutil
import zmq

from agents.algorithms.catalog import UnknownAlgorithmError, allow_algorithm, load_algorithm
from agents.shell.connections import ControlLine, PeerError
from agents.shell.log import Log
from orchestrator.errors import InputError
from orchestrator.files import checksum
from orchestrator.play.swarm import capacity
from orchestrator.play.swarm.launcher import Launcher, Order
from protocol.addresses import Address
from protocol.control import Stop
from protocol.links import Context

_REACH_S = 10.0
_TRIAL_PORT_S = 60.0
_TRIALS_AT_ONCE = 64


@dataclass(frozen=True)
class Survey:
    address: Address  # a port that is open for a while, where a relay's would be
    threads: int
    bytes_per_agent: int
    host_bytes: int  # free on its host, which other workers may share
    own_bytes: float  # left by its control group and by its memory limit in Dask


async def survey(algorithm: str, file_checksum: str | None, dask_worker: Any) -> Survey:
    """A coroutine, as is the next check, so that the worker goes on answering its scheduler."""
    await asyncio.to_thread(_check_algorithm, algorithm, file_checksum)
    server = socket.create_server((dask_worker.ip, 0), backlog=socket.SOMAXCONN)
    closer = threading.Timer(_TRIAL_PORT_S, server.close)
    closer.daemon = True
    closer.start()
    limit_bytes = dask_worker.memory_manager.memory_limit or float("inf")
    return Survey(
        address=Address(*server.getsockname()),
        threads=dask_worker.state.nthreads,
        bytes_per_agent=capacity.BYTES_PER_AGENT[Launcher().start_method],
        host_bytes=psutil.virtual_memory().available,
        own_bytes=max(0, min(capacity.cgroup_free_bytes(), limit_bytes - psutil.Process().memory_info().rss)),
    )


def _check_algorithm(algorithm: str, file_checksum: str | None) -> None:
    file = Path(algorithm.rpartition(":")[0])
    if file_checksum and checksum(file) != file_checksum:
        raise InputError(f"{file} is missing or differs from yours. Put the same file at that path")
    try:
        allow_algorithm(algorithm)
        load_algorithm(algorithm)
    except UnknownAlgorithmError:
        raise InputError(f"the algorithm {algorithm!r} is not installed. Install it there too") from None


async def try_to_reach(addresses: list[Address]) -> list[str]:
    """For each of these ports of the swarm's own, why this worker cannot connect to it, or nothing."""

    def failure(address: Address) -> str:
        try:
            socket.create_connection(address, _REACH_S).close()
        except OSError as error:
            return error.strerror or str(error)
        return ""

    with ThreadPoolExecutor(_TRIALS_AT_ONCE) as pool:
        return await asyncio.gather(*(asyncio.wrap_future(pool.submit(failure, to)) for to in addresses))


def hold_agents(order: Order) -> None:
    """Run these agents in a nursery on this worker's host, for as long as the orchestrator is there.

    The nursery kills them when this returns or the worker dies. So the end of a run, Ctrl-C and a dead
    client are all one event here: the connection to the orchestrator closes.
    """
    distributed = import_module("distributed")
    distributed.secede()  # it only waits, so it gives its thread back to the worker
    worker = distributed.get_worker()
    assert order.keys
    context: Context = zmq.Context()
    try:
        # It borrows an agent's key and sends nothing, so it takes nobody's place.
        line = ControlLine(
            context, order.keys.of(next(iter(order.roles))), Log(worker.address, order.log_style)
        )
        line.connect(order.orchestrator, _REACH_S)
        with Launcher() as launcher, suppress(PeerError):
            capacity.check_room(len(order.roles), launcher.start_method)
            launcher.launch(replace(order, place=worker.ip))  # it may not be the worker first chosen
            line.expect(Stop)
    finally:
        context.destroy(linger=0)
