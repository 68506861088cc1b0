"""The orchestrator's container: hand out the keys, give up root, run the cell, and see the agents off."""

import contextlib
import os
import shlex
import signal
import socket
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from agents.shell.log import Log
from orchestrator.commands.run import run_job
from orchestrator.deploy.image import check_algorithm
from orchestrator.deploy.keyring import peers_of_members
from orchestrator.deploy.names import AGENT_UID, KEYS, PROJECT, RESULTS, service_names
from orchestrator.errors import InputError
from orchestrator.input import Scenario
from orchestrator.input.scenario.job import Job, load_job
from orchestrator.play.briefing import Briefing
from orchestrator.play.result import Result
from orchestrator.play.swarm.assembly import RemoteSwarm
from orchestrator.play.swarm.conductor import Conductor
from orchestrator.results.summary import print_summary
from protocol.addresses import Address
from protocol.control import ORCHESTRATOR
from protocol.keys import Keys, key_path, make_keys, save_keys

_LOG_DELAY_S = 1.0  # for Compose to print what has just happened
_LOOK_S = 0.25
_PATIENCE_S = 10.0  # since the last exit: a paused container never leaves


@dataclass(frozen=True)
class _HeldSwarm(RemoteSwarm):
    """Its agents stay until `hold` closes."""

    hold: ExitStack

    @contextmanager
    def assembled(self, briefing: Briefing, log: Log) -> Iterator[Conductor]:
        yield self.hold.enter_context(super().assembled(briefing, log))


def orchestrate(bind: Address, wait_s: float) -> Result:
    try:
        job = job_from(os.environ)
        keys = hand_out_keys(job.scenario, Path(KEYS), AGENT_UID)
    finally:
        _become_owner(Path(RESULTS), Path(PROJECT))
    if job.scenario.in_time:
        _interrupt_on_sigterm()
    with ExitStack() as hold:
        result = run_job(job, _HeldSwarm(bind, keys, wait_s, hold), Path(RESULTS), live=True)
        _see_off(result, service_names(job.scenario).values(), release=hold.close)
    return result


def job_from(environment: Mapping[str, str]) -> Job:
    seed = environment["D2D_SEED"]
    if not seed.isdecimal():
        raise InputError(f"D2D_SEED is {seed!r}. Give a whole number from 0 up.")
    try:
        settings = shlex.split(environment["D2D_SET"])
    except ValueError as error:
        raise InputError(f"D2D_SET: {error}. Write section.key=value, with spaces between several.") from None
    if preset := environment.get("D2D_PRESET"):  # older files lack it
        settings.insert(0, f"preset={preset}")
    check_algorithm(environment["D2D_ALGORITHM"])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scenario.toml")
        path.write_text(environment["D2D_SCENARIO"], encoding="utf-8")
        return load_job(path, settings, environment["D2D_ALGORITHM"], int(seed))


def hand_out_keys(scenario: Scenario, volumes: Path, agent_uid: int) -> Keys:
    """Put a new key in each agent's volume. The orchestrator's own is returned, and never stored."""
    services = service_names(scenario)
    if {*services.values()} != {volume.name for volume in volumes.iterdir()}:
        raise InputError(
            "These settings change which agents the cell has, and each needs its container. "
            "Write a new Compose file with `d2d-swarm compose --set ...`."
        )
    keys_of = {keys.id: keys for keys in make_keys(peers_of_members(scenario))}
    for agent, service in services.items():
        save_keys(volumes / service, keys_of[agent])
        path = key_path(volumes / service, agent)
        for owned in (path, path.parent):
            os.chown(owned, agent_uid, -1)
    return keys_of[ORCHESTRATOR]


def _become_owner(results: Path, project: Path) -> None:
    """Docker makes a missing results folder as root. That one goes to the project folder's owner."""
    if results.stat().st_uid == 0 and not any(results.iterdir()):
        owner = project.stat()
        os.chown(results, owner.st_uid, owner.st_gid)
    owner = results.stat()
    os.setgroups([])
    os.setgid(owner.st_gid)
    os.setuid(owner.st_uid)


def _interrupt_on_sigterm() -> None:
    """Compose stops a container with SIGTERM, also on Ctrl-C. The first one counts as a Ctrl-C here."""

    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        signal.raise_signal(signal.SIGINT)

    signal.signal(signal.SIGTERM, interrupt)


def _see_off(result: Result, services: Iterable[str], release: Callable[[], None]) -> None:
    """Print the summary and let the agents go. From here on, SIGTERM only cuts the waiting short.

    The summary should end Compose's log. Plain `up` prints a line for each container that exits, while under
    --exit-code-from, Compose 1.29 ends the log at the first exit. A container cannot tell which it is under
    until an agent has left and SIGTERM comes or does not. So the summary goes before the exits, and again
    after them unless SIGTERM came.
    """
    stops: list[object] = []
    if result.status != "interrupted":  # else Compose is stopping everything already
        signal.signal(signal.SIGTERM, lambda *stop: stops.append(stop))
        print_summary(result)
        time.sleep(_LOG_DELAY_S)
    release()
    _await_exits(services, _PATIENCE_S, lambda: bool(stops))
    if not stops:
        time.sleep(_LOG_DELAY_S)
    if not stops:
        print()
        print_summary(result)


def _await_exits(services: Iterable[str], patience_s: float, is_called_off: Callable[[], bool]) -> None:
    """Each has a thread, since under a Compose file without `dns_opt` a lookup can take 10 s to fail."""
    running = [threading.Thread(target=_await_exit, args=[service], daemon=True) for service in services]
    for watch in running:
        watch.start()
    last_exit_s = time.monotonic()
    while running and time.monotonic() - last_exit_s < patience_s and not is_called_off():
        time.sleep(_LOOK_S)
        before, running = running, [watch for watch in running if watch.is_alive()]
        if running != before:
            last_exit_s = time.monotonic()


def _await_exit(service: str) -> None:
    """Docker's name service knows a container for as long as it runs."""
    with contextlib.suppress(OSError):
        while socket.gethostbyname(service):
            time.sleep(_LOOK_S)
