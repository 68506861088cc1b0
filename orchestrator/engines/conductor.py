"""Takes a swarm of processes through a run. Between `start` and `collect` it sends nothing."""

import time
from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

from agents.log import Log
from orchestrator.engines.control_hub import ControlHub
from orchestrator.engines.outcome import Outcome
from orchestrator.engines.seeding import role_of
from orchestrator.errors import SwarmError
from protocol.control import (
    Collect,
    Directory,
    Done,
    Hello,
    Ready,
    Refusal,
    Report,
    Seed,
    Start,
    Stop,
    UeSeed,
)
from protocol.network import Network
from protocol.schema import Message

M = TypeVar("M", bound=Message)

_LOOK_S = 0.25
_QUIET_S = 3.0
_NAMES_SHOWN = 8


class Conductor:
    def __init__(self, hub: ControlHub, seeds: Mapping[str, Seed], log: Log) -> None:
        self._hub, self._seeds, self._log = hub, seeds, log
        self._began_s = time.monotonic()
        self._routes: dict[str, bytes] = {}
        self._seeded = False
        self._reported: list[str] = []
        self.pids: dict[str, int] = {}

    def assemble(self, wait_s: float, check: Callable[[], None] | None = None) -> None:
        """Seed the agents once all have come, and wait until each has reached its peers.

        A launcher passes `check`, which raises if one of its processes has died.
        """
        hellos = self._await_all(Hello, wait_s, check, f"did not come to {self._hub.address}")
        self._seeded = True
        self.pids = {name: hellos[name].pid for name in self._seeds}
        for name, seed in self._seeds.items():
            if isinstance(seed, UeSeed):
                addresses = {seed.relay: hellos[seed.relay].cell_address}
            else:
                addresses = {other: hellos[other].x2_address for other in seed.relays if other != name}
            self._hub.send(self._routes[name], seed)
            self._hub.send(self._routes[name], Directory(addresses))
        self._await_all(Ready, wait_s, check, "could not reach a relay at the address that it advertises")
        self._log.info("the swarm is up", agents=len(self._seeds))

    def iterate(self) -> Outcome:
        started_s = time.monotonic()
        self._tell(self._seeds, Start())
        done = self._await_living(Done, self._seeds)
        iterate_s = time.monotonic() - started_s
        self._tell(done, Collect())
        reports = self._await_living(Report, done)
        self._reported = list(reports)
        hub = self._hub
        return Outcome(
            reports, self.pids, started_s - self._began_s, iterate_s, hub.traffic, hub.codec.dropped
        )

    def release(self) -> None:
        """Let the agents exit. This comes after the result is written, so it is not in the counts."""
        for name in self._reported:
            self._hub.send(self._routes[name], Stop(), counted=False)

    def _tell(self, names: Iterable[str], message: Message) -> None:
        for name in names:
            self._hub.send(self._routes[name], message)

    def _await_all(
        self, kind: type[M], wait_s: float, check: Callable[[], None] | None, failure: str
    ) -> dict[str, M]:
        heard: dict[str, M] = {}
        since_s, announced = time.monotonic(), check is not None
        while len(heard) < len(self._seeds):
            name, message = self._hear(_LOOK_S)
            if isinstance(message, kind):
                heard[name] = message
                continue
            if check:
                check()
            missing = _listed([name for name in self._seeds if name not in heard])
            waited_s = time.monotonic() - since_s
            if waited_s >= wait_s:
                raise SwarmError(f"Gave up after {wait_s:g} s: {missing} {failure}.")
            if not announced and waited_s >= min(_QUIET_S, wait_s / 2):
                announced = True
                self._log.warning(f"waiting for {missing} at {self._hub.address}, for at most {wait_s:g} s")
        return heard

    def _await_living(self, kind: type[M], names: Iterable[str]) -> dict[str, M]:
        """Wait for each agent's message, unless its heartbeats stop.

        Silence is counted in looks at the clock, so a machine that stood still for a while loses nobody.
        """
        network = Network(**next(iter(self._seeds.values())).network)  # type: ignore[arg-type]
        looks_to_lose = max(4, round(network.lost_after_s / _LOOK_S))
        heard: dict[str, M] = {}
        silent_looks = dict.fromkeys(names, 0)
        next_look_s = time.monotonic() + _LOOK_S
        while any(looks <= looks_to_lose for looks in silent_looks.values()):
            name, message = self._hear(next_look_s - time.monotonic())
            if name in silent_looks and isinstance(message, kind):
                heard[name] = message
                del silent_looks[name]
            elif name in silent_looks:
                silent_looks[name] = 0
            if time.monotonic() >= next_look_s:
                next_look_s = time.monotonic() + _LOOK_S
                silent_looks = {name: looks + 1 for name, looks in silent_looks.items()}
        for name in silent_looks:
            self._log.warning("lost an agent", peer=name)
        return heard

    def _hear(self, timeout_s: float) -> tuple[str, Message | None]:
        """The next message from a member, on the connection that it said hello on."""
        received = self._hub.receive(timeout_s)
        if received is None:
            return "", None
        name, route, message = received
        if isinstance(message, Hello):
            if reason := self._objection(name, message):
                self._hub.send(route, Refusal(reason))
                route = b""
            else:
                self._routes[name] = route
        if self._routes.get(name) != route:
            self._hub.codec.dropped["stranger"] += 1
            return "", None
        return name, message

    def _objection(self, name: str, hello: Hello) -> str:
        if name not in self._seeds:
            return f"the scenario has no such agent. Its ids are {_listed(list(self._seeds))}."
        if hello.role != (role := role_of(self._seeds[name])):
            return f"it is a {role} in this scenario. Start it with `d2d-swarm {role}`."
        return "the run has already begun." if self._seeded else ""


def _listed(names: list[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
