"""The orchestrator's container: hand out the keys, give up root, and run the cell."""

import os
import shlex
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from agents.shell.log import Log
from orchestrator.commands.run import run_job
from orchestrator.deploy import places
from orchestrator.deploy.ending import interrupt_on_sigterm, see_off
from orchestrator.deploy.image import check_algorithm
from orchestrator.deploy.keyring import peers_of_members
from orchestrator.deploy.services import service_names
from orchestrator.errors import InputError
from orchestrator.input import Scenario
from orchestrator.input.scenario.job import Job, load_job
from orchestrator.play.briefing import Briefing
from orchestrator.play.swarm.assembly import RemoteSwarm
from orchestrator.play.swarm.conductor import Conductor
from orchestrator.results.result import Result
from protocol.addresses import Address
from protocol.control import ORCHESTRATOR
from protocol.keys import Keys, key_path, make_keys, save_keys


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
        keys = hand_out_keys(job.scenario, Path(places.KEYS), places.AGENT_UID)
    finally:
        _become_owner(Path(places.RESULTS), Path(places.PROJECT))
    if job.scenario.in_time:
        interrupt_on_sigterm()
    with ExitStack() as hold:
        result = run_job(job, _HeldSwarm(bind, keys, wait_s, hold), Path(places.RESULTS), live=True)
        see_off(result, service_names(job.scenario).values(), release=hold.close)
    return result


def job_from(environment: Mapping[str, str]) -> Job:
    seed = environment["D2D_SEED"]
    if not seed.isdecimal():
        raise InputError(f"D2D_SEED is {seed!r}. Give a whole number from 0 up.")
    try:
        settings = shlex.split(environment["D2D_SET"])
    except ValueError as error:
        raise InputError(f"D2D_SET: {error}. Write section.key=value, with spaces between several.") from None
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
