"""A swarm on a Dask cluster's hosts. Dask starts and stops the agents, and carries none of their messages.

Each worker gets one long task, which holds its share of the agents. Dask runs a lost worker's task again on
another, and those agents then come back as any restarted agent does.
"""

import socket
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from agents.shell.log import Log
from agents.shell.supervisor import MOST_RESTARTS
from orchestrator import dask_client
from orchestrator.errors import InputError, SwarmError
from orchestrator.files import checksum
from orchestrator.play.briefing import Briefing
from orchestrator.play.swarm import on_worker
from orchestrator.play.swarm.assembly import start_wait_s
from orchestrator.play.swarm.capacity import reserve_descriptors
from orchestrator.play.swarm.conductor import Conductor
from orchestrator.play.swarm.launcher import Order
from orchestrator.play.swarm.on_worker import Survey
from orchestrator.play.swarm.roster import ControlHub
from orchestrator.words import first_few
from protocol.addresses import Address, unused_address
from protocol.control import ORCHESTRATOR
from protocol.keys import RunKeys

_PRIORITY = 1000  # before the drops of any study that shares the cluster
_LOOK_S = 0.02
# To wait for the tasks to end. During the start, one may still be dialling, and then has no agents to kill.
_END_S, _END_OF_START_S = 15.0, 2.0


@dataclass(frozen=True)
class ClusterSwarm:
    scheduler: str  # its address

    def check(self, agents: int) -> None:
        reserve_descriptors(agents)

    @contextmanager
    def assembled(self, briefing: Briefing, log: Log) -> Iterator[Conductor]:
        with ExitStack() as stack:
            client = stack.enter_context(dask_client.connect(self.scheduler))
            with dask_client.lost_scheduler_reported(client, self.scheduler):
                algorithm, file_checksum = _as_workers_find(briefing.algorithm)
                surveys = _surveys(client, self.scheduler, algorithm, file_checksum)
                threads = {worker: survey.threads for worker, survey in surveys.items()}
                shares = share_out(_groups(briefing), _room(surveys, briefing.network.agents), threads)

                keys, tasks = RunKeys.make([ORCHESTRATOR, *briefing.configurations]), _Tasks(client, log)
                hub = ControlHub(unused_address(_own_host(surveys)), keys.of(ORCHESTRATOR))
                stack.callback(tasks.end, hub.close)
                _check_reach(client, surveys, hub.address)

                conductor, wait_s = Conductor(hub, briefing, log), start_wait_s(briefing)
                for worker, names in shares.items():
                    log.info("placed", worker=worker, agents=names)
                    roles = {name: conductor.roles[name] for name in names}
                    place, own_keys = surveys[worker].address.host, keys.only(names)
                    order = Order(roles, hub.address, place, own_keys, algorithm, wait_s, log.style)
                    tasks.start(order, worker)
                conductor.assemble(wait_s, tasks.check)
            tasks.note_assembled(restart=briefing.in_time)
            yield conductor


def share_out(
    groups: list[list[str]], room: Mapping[str, int], threads: Mapping[str, int]
) -> dict[str, list[str]]:
    """Each worker's agents. A group is a relay and its UEs, and `room` is in agents and must suffice.

    The largest group goes first, to the worker that then has the fewest agents to a thread. A group is split
    only if no worker has room for it whole.
    """
    shares: dict[str, list[str]] = {worker: [] for worker in sorted(room)}
    for group in sorted(groups, key=len, reverse=True):
        while group:
            free = {worker: room[worker] - len(share) for worker, share in shares.items()}
            taken = min(len(group), max(free.values()))
            loads = {w: (len(shares[w]) + taken) / threads[w] for w in shares if free[w] >= taken}
            shares[min(loads, key=loads.__getitem__)] += group[:taken]
            group = group[taken:]
    return {worker: share for worker, share in shares.items() if share}


def _groups(briefing: Briefing) -> list[list[str]]:
    """A UE that starts with no relay stands alone."""
    groups = {relay: [relay] for relay in briefing.relays}
    for name, membership in briefing.first_memberships.items():
        if name not in groups:
            groups.setdefault(next(iter(membership.peers), name), []).append(name)
    return list(groups.values())


def _as_workers_find(algorithm: str) -> tuple[str, str | None]:
    """A file of the user's goes by its absolute path and its checksum, since a worker has its own folder."""
    place, _, attribute = algorithm.rpartition(":")
    if not place.endswith(".py"):
        return algorithm, None
    file = Path(place).expanduser().absolute()
    return f"{file}:{attribute}", checksum(file)


def _surveys(client: Any, scheduler: str, algorithm: str, file_checksum: str | None) -> dict[str, Survey]:
    if silent := dask_client.check_workers(client, scheduler):
        raise InputError(
            f"The Dask scheduler cannot reach its worker {first_few(silent)}. Open its port, or stop it."
        )
    return _answers(client.run(on_worker.survey, algorithm, file_checksum, on_error="return"))


def _answers(by_worker: dict[str, Any]) -> dict[str, Any]:
    for worker, answer in by_worker.items():
        if isinstance(answer, BaseException):
            raise InputError(f"The Dask worker {worker} cannot run agents: {str(answer).rstrip('.')}.")
    return by_worker


def _room(surveys: Mapping[str, Survey], agents: int) -> dict[str, int]:
    """For how many agents each worker has memory. Raises InputError if that is too few in all."""
    workers_on = Counter(survey.address.host for survey in surveys.values())
    room = {
        worker: int(min(of.own_bytes, of.host_bytes / workers_on[of.address.host]) // of.bytes_per_agent)
        for worker, of in surveys.items()
    }
    if sum(room.values()) < agents:
        each_mib = max((survey.bytes_per_agent for survey in surveys.values()), default=0) / 2**20
        raise InputError(
            f"A swarm of {agents} processes needs about {agents * each_mib:,.0f} MiB, and the Dask workers "
            f"have memory for {sum(room.values())} of them. Add workers, raise their memory limit, or use "
            "--engine inprocess."
        )
    return room


def _own_host(surveys: Mapping[str, Survey]) -> str:
    """This machine's address on the way to the workers, and to one on another host if there is any."""
    worker = min(surveys, key=lambda worker: surveys[worker].address.is_loopback)
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        try:
            probe.connect(surveys[worker].address)  # which only looks the route up
        except OSError as error:
            raise InputError(
                f"This machine has no route to the Dask worker {worker} ({error.strerror}). "
                "Run d2d-swarm on a host of the cluster's network."
            ) from None
        return str(probe.getsockname()[0])


def _check_reach(client: Any, surveys: Mapping[str, Survey], orchestrator: Address) -> None:
    """Every host must reach the orchestrator, and every other host, since a UE may turn to any relay."""
    workers = {survey.address.host: worker for worker, survey in surveys.items()}.values()
    targets = {orchestrator: "this machine"} | {surveys[w].address: f"the worker {w}" for w in workers}
    answers = client.run(on_worker.try_to_reach, list(targets), workers=list(workers), on_error="return")
    for worker, failures in _answers(answers).items():
        for (address, target), why in zip(targets.items(), failures, strict=True):
            if why:
                raise InputError(
                    f"The Dask worker {worker} cannot reach {target} on port {address.port} ({why}). "
                    "Put this machine and the workers on one network, with their high ports open."
                )


class _Tasks:
    """The tasks that hold the agents."""

    def __init__(self, client: Any, log: Log) -> None:
        self._client, self._log = client, log
        self._orders: dict[Any, Order] = {}  # by future
        self._lock = threading.Lock()  # Dask calls back from a thread of its own
        self._is_over, self._end_s = False, _END_OF_START_S

    def start(self, order: Order, worker: str | None = None) -> Any:
        where = {"workers": [worker], "allow_other_workers": True} if worker else {}
        future = self._client.submit(on_worker.hold_agents, order, pure=False, priority=_PRIORITY, **where)
        self._orders[future] = order
        return future

    def check(self) -> None:
        for future, order in self._orders.items():
            if future.done():
                raise SwarmError(f"Could not start {first_few(list(order.roles))}: {_why_ended(future)}")

    def note_assembled(self, restart: bool) -> None:
        """Dask sees to a lost worker. `restart` sees to a task that ends, as on a host that was cut off."""
        self._end_s = _END_S
        for future in list(self._orders) if restart else ():
            future.add_done_callback(partial(self._restart, MOST_RESTARTS))

    def end(self, hang_up: Callable[[], None]) -> None:
        """Once the orchestrator hangs up, each task returns when its agents are gone."""
        with self._lock:
            self._is_over = True
        hang_up()
        deadline_s = time.monotonic() + self._end_s  # a worker may be lost
        while time.monotonic() < deadline_s and not all(future.done() for future in self._orders):
            time.sleep(_LOOK_S)

    def _restart(self, restarts_left: int, future: Any) -> None:
        with self._lock:
            if self._is_over or future.cancelled():
                return
            order = self._orders.pop(future)
            self._log.warning(f"a worker gave up {first_few(list(order.roles))}: {_why_ended(future)}")
            if restarts_left:
                self.start(order).add_done_callback(partial(self._restart, restarts_left - 1))


def _why_ended(future: Any) -> str:
    return str(future.exception() or "it was cut off from the orchestrator.")
